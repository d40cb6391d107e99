"""Ranking estimators by the geometric mean, over cases, of their RMSE over the best one's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcbench.analysis.measures import LEVEL, NORMAL_QUANTILE
from mcbench.analysis.ratios import FAILURE_FACTOR
from mcbench.analysis.standings import DRAWS, Case, Standing, generator_for
from mcbench.analysis.student import critical
from mcbench.methods.arrays import Floats
from mcbench.study.rows import Column

COLUMNS = [
    "estimator",
    "rank",
    "score",
    "score_lower",
    "score_upper",
    "coverage",
    "silently_wrong",
    "failed",
    "seconds",
    "warned",
    "replications",
    "cases",
    "never_varied",
]
# Chosen by simulation: a log RMSE is low by at least its variance, and large errors may be unseen.
_BIAS, _UNSEEN, _SMALL_STUDY = 4.0, 8.0, 1.5
_TIED_BEST = 1 / (math.sqrt(2) - 1)  # the bias of a minimum of equals, over the bootstrap's estimate of it


class Logs(NamedTuple):
    """Log RMSEs by case and estimator, NaN where it did not run."""

    names: list[str]
    values: Floats
    noise: Floats  # with an axis of draws
    bias: Floats  # by which each may be low on average
    unseen: Floats  # and by chance

    @property
    def excess(self) -> Floats:
        return self.values - np.nanmin(self.values, axis=1, keepdims=True)

    def allowance(self, rows: Column, columns: int | Column) -> float:
        """For the mean of these entries."""
        bias, unseen = self.bias[rows, columns], self.unseen[rows, columns]
        return float(bias.mean() + math.sqrt(unseen @ unseen) / unseen.size)


def has_answer(case: Case) -> bool:
    return any(own.rmse >= 0 for own in case.standings.values())


def log_errors(cases: Sequence[Case]) -> Logs:
    """A failure counts as twice the largest error that any estimator made in its case."""
    names = list(dict.fromkeys(name for case in cases for name in case.standings))
    values, (bias, unseen) = np.full((len(cases), len(names)), np.nan), np.zeros((2, len(cases), len(names)))
    noise, rng = np.zeros((*values.shape, DRAWS)), generator_for("scores")
    columns = {name: column for column, name in enumerate(names)}
    for row, case in enumerate(cases):
        largest = max(max(own.largest for own in case.standings.values()), case.floor) or 1.0
        floor, charge = (
            math.log(case.floor or 1e-14 * largest or 1e-300),
            math.log(FAILURE_FACTOR) + math.log(largest),
        )
        for name, own in case.standings.items():
            at, failed = (row, columns[name]), own.failed - case.shared_failures
            if not own.rmse >= 0:
                values[at] = charge
                continue
            values[at] = max(math.log(own.rmse), floor) if own.rmse else floor
            if values[at] > floor:
                drawn = (
                    own.log_rmse_error * rng.normal(size=DRAWS) if own.rmse_noise is None else own.rmse_noise
                )
                noise[at] = drawn + _SMALL_STUDY / own.answered * rng.normal(size=DRAWS)
                bias[at] = _BIAS * own.log_rmse_error**2
                unseen[at] = 0.5 * math.log1p(_UNSEEN * (own.largest / own.rmse) ** 2 / own.answered)
            if own.never_varied:  # it may have missed a rare event, and be the worst of all
                bias[at] = math.log(largest) - values[at]
            if failed:
                shares = np.append(rng.beta(failed, own.answered, DRAWS), failed / (failed + own.answered))
                draws = values[at] + np.append(noise[at], 0)
                mixed = 0.5 * np.logaddexp(np.log1p(-shares) + 2 * draws, np.log(shares) + 2 * charge)
                own_part = math.exp(2 * (values[at] - mixed[-1]))
                bias[at], unseen[at] = bias[at] * min(own_part, 1), unseen[at] * min(own_part, 1)
                values[at], noise[at] = mixed[-1], mixed[:-1] - mixed[:-1].mean()
    return Logs(names, values, noise, bias, unseen)


def scores(cases: Sequence[Case]) -> pd.DataFrame:
    """Best first. A rank is one more than the number of estimators that are surely better.

    One that never met a rival has no score, and comes last.
    """
    everyone = list(dict.fromkeys(name for case in cases for name in case.standings))
    contests = [case for case in cases if has_answer(case) and len(case.standings) >= min(len(everyone), 2)]
    logs, rows = log_errors(contests), []
    limits = dict(zip(logs.names, _scores(logs), strict=True)) if logs.names else {}
    for name in everyone:
        standings = [case.standings[name] for case in cases if name in case.standings]
        rank = 1 + _surely_better(logs, logs.names.index(name)) if name in limits else len(everyone)
        rows.append((name, rank, *limits.get(name, [math.nan] * 3), *_pooled(standings)))
    return pd.DataFrame(rows, columns=COLUMNS).sort_values(["rank", "score"], ignore_index=True)


def _scores(logs: Logs) -> list[Floats]:
    excess, best, found = logs.excess, np.nanargmin(logs.values, axis=1), []
    draws = logs.values[..., None] + logs.noise
    draws -= np.nanmin(draws, axis=1, keepdims=True)
    for column in range(len(logs.names)):
        rows = np.flatnonzero(~np.isnan(excess[:, column]))
        score, means = excess[rows, column].mean(), draws[rows, column].mean(axis=0)
        margin = NORMAL_QUANTILE * means.std()
        lower = score - margin - _TIED_BEST * max(means.mean() - score, 0)
        if (behind := rows[best[rows] != column]).size:
            lower -= logs.allowance(behind, best[behind]) * behind.size / rows.size
        # Where it is so far ahead that its allowance leaves it the best, it keeps its 1.
        rivals = np.where(np.isnan(logs.values[rows]), np.inf, logs.values[rows])
        rivals[:, column] = np.inf
        raised = logs.values[rows, column] + logs.allowance(rows, column) - rivals.min(axis=1)
        upper = max(np.maximum(raised, 0).mean(), means.mean(), score) + margin
        found.append(np.exp(np.minimum([score, max(lower, 0), upper], 700)))
    return found


def _surely_better(logs: Logs, column: int) -> int:
    """How many rivals are, on the cases that they share with it. All such claims hold together at 95%."""
    count = len(logs.names)
    limit, better = critical(DRAWS, (1 - LEVEL) / max(count * (count - 1) / 2, 1)), 0
    for rival in range(count):
        gaps = logs.values[:, column] - logs.values[:, rival]
        if (rows := np.flatnonzero(~np.isnan(gaps))).size and (gap := gaps[rows].mean()) > 0:
            error = (logs.noise[rows, column] - logs.noise[rows, rival]).mean(axis=0).std()
            better += gap > limit * error + logs.allowance(rows, rival)
    return int(better)


def _pooled(standings: list[Standing]) -> tuple[float, ...]:
    def total(name: str) -> int:
        return sum(getattr(own, name) for own in standings)

    def share(name: str, of: str) -> float:
        return total(name) / total(of) if total(of) else math.nan

    seconds = [own.seconds for own in standings if own.seconds >= 0]
    return (
        share("covered", "with_interval"),
        share("silently_wrong", "with_error"),
        total("failed"),
        sum(seconds) / len(seconds) if seconds else math.nan,
        share("warned", "answered"),
        min(own.answered + own.failed for own in standings),
        len(standings),
        total("never_varied"),
    )
