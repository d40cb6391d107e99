"""Whether draws are what the caller says: from the states that the counts name, and independent."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.caution import caution
from mcbench.methods.normalising.chains import SizeRule
from mcbench.methods.normalising.order_kernels import misfit, streaks
from mcbench.methods.normalising.tables import strata

_CERTAIN = 6.0  # standard errors: a study makes millions of these tests
_LEAST_CORRELATION = 0.1
_SHORTEST_CHAIN = 15

MISLABELLED = (
    "the draws do not fit the states that counts assigns them to, so the estimate may be wrong; check that "
    "log_q holds log densities (from pymbar, pass -u_kn), that counts is in the order of the states and of "
    "the draws, and that each chain has reached equilibrium"
)
CORRELATED = (
    "neighbouring draws are correlated, so the standard errors are too small; for Markov chains pass "
    "effective_sizes='estimate'. If the draws are independent, check counts against their order, or, "
    "if they were sorted, pass the counts as effective_sizes"
)


def check_states(table: Floats, counts: Ints, log_z: Floats, rules: Sequence[SizeRule] | None) -> None:
    """Check each sampled state against the next. Draws in a random order say nothing, and pass.

    `rules` has one for each sampled state, or is None for independent draws.
    """
    sampled, columns = counts.nonzero()[0].tolist(), strata(counts)
    series: list[Floats] = []
    with np.errstate(invalid="ignore"):
        for place, (first, second) in enumerate(pairwise(sampled)):
            both = slice(columns[first].start, columns[second].stop)
            joined = np.subtract(table[second, both], table[first, both], dtype=np.float64)
            ratios = joined[: counts[first]], joined[counts[first] :]
            pair = None if rules is None else rules[place : place + 2]
            if mislabelled(ratios, log_z[second] - log_z[first], pair, any_order=rules is None):
                caution(MISLABELLED)
                return
            series += ratios[1:] if place else ratios
        if len(sampled) == 1 and len(table) > 1:
            series.append(np.subtract(table[sampled[0] - 1], table[sampled[0]], dtype=np.float64))
    if rules is None and correlated(series):
        caution(CORRELATED)


def mislabelled(
    ratios: tuple[Floats, Floats],
    log_ratio: float,
    rules: Sequence[SizeRule] | None,
    *,
    limit: float = _CERTAIN,
    any_order: bool = False,
) -> bool:
    """Whether log(q1 / q0) at two samples contradicts their being drawn from q0 and q1.

    If they were, the odds that a draw is state 1's are n1 p1 / n0 p0: a logistic regression of the labels on
    the log ratio has slope 1. This is a score test of that.
    """
    first, second = ratios
    chances, level, score, variance = misfit(first, second, log_ratio - math.log(len(second) / len(first)))
    if _surprise(score, variance, 1e-9) < limit:
        return False
    parts = chances[: len(first)], chances[len(first) :]
    terms = [(label - part) * (part - level) for label, part in enumerate(parts)]
    spreads = np.array([len(part) * part.var() for part in terms])
    sizes = [rule(part) for rule, part in zip(rules or [_lag_one_size] * 2, terms, strict=True)]
    steps = np.array([len(first), len(second)]) / sizes
    inflation = max(float(spreads @ steps / spreads.sum()) if spreads.any() else 1.0, 1.0)
    reach = float(np.abs(chances - level).max())
    if _surprise(score / inflation, max(variance, spreads.sum()) / inflation, reach) < limit:
        return False
    return not (any_order and _exchangeable(chances))


def correlated(series: Sequence[Floats]) -> bool:
    """Whether high values follow each other, beyond doubt and by enough to matter, in these series."""
    excess, variance, most = map(sum, zip((0.0, 0.0, 0.0), *map(streaks, series), strict=True))
    return excess > _LEAST_CORRELATION * most and _surprise(excess, variance, 1.0) > _CERTAIN


def check_length(sizes: Sequence[float], counts: Sequence[int]) -> None:
    """Warn if an estimated effective size is so small that it cannot itself be trusted."""
    if any(size < min(_SHORTEST_CHAIN, count / 10) for size, count in zip(sizes, counts, strict=True)):
        caution(
            f"a chain is worth under {_SHORTEST_CHAIN} independent draws, which is too few to estimate a "
            "standard error; run it for longer, and check that the draws are grouped as counts says"
        )


def _surprise(total: float, variance: float, reach: float) -> float:
    """Standard errors by Bernstein's bound, which holds even for a sum of rare terms of size `reach`."""
    return abs(total) / math.sqrt(variance + abs(total) * reach / 3) if abs(total) > 1e-9 else 0.0


def _lag_one_size(series: Floats) -> float:
    centred = series - series.mean()
    correlation = max(float(centred[1:] @ centred[:-1] / (centred @ centred)), 0) if centred.any() else 0
    return max(len(series) * (1 - correlation) / (1 + correlation), 1)


def _exchangeable(series: Floats) -> bool:
    """Whether the running sum stays as near to its chord as it would in a random order."""
    centred = series - series.mean()
    return bool(np.abs(centred.cumsum()).max() <= _CERTAIN / 2 * np.sqrt(centred @ centred))
