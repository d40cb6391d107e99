"""Is a variant better than its baseline, by how much, and is it worth its cost?"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from mcbench.analysis import trends
from mcbench.analysis.gains import gains
from mcbench.analysis.measures import LEVEL, never_varied
from mcbench.analysis.ratios import FAILURE_FACTOR, Ratio, ratio_of
from mcbench.analysis.replicates import Replicates
from mcbench.analysis.results import CellResults, Results
from mcbench.analysis.summary import check_baseline, with_parameters
from mcbench.errors import InputError
from mcbench.study.cells import cell_from_key, cell_key
from mcbench.study.rows import Place

COLUMNS = [
    "scenario",
    "cell",
    "target",
    "estimator",
    "baseline",
    "mse_ratio",
    "mse_ratio_low",
    "mse_ratio_high",
    "variance_ratio",
    "variance_ratio_low",
    "variance_ratio_high",
    "efficiency_per_second",
    "efficiency_per_evaluation",
    "verdict",
    "replications",
    "replications_needed",
    "paired",
    "heavy_tailed",
    "never_varied",
    "failed",
    "verdict_reason",
    "efficiency_basis",
    "excluded",
]
# Why there is no verdict.
CLOSE, EQUAL, TAILS, FEW = "too close", "equal", "unseen errors could reverse it", "too few results"
FAILURES, CONSTANT = "failures could explain it", "never varied"
CHARGED = f"if no failure hides over {FAILURE_FACTOR} times the largest error"


class _Contest(NamedTuple):
    cell: CellResults
    estimator: str
    base_cell: CellResults
    baseline: str
    target: str
    base_target: str
    paired: bool


def compare(results: Results, other: Results | None = None, baseline: str | None = None) -> pd.DataFrame:
    """Each estimator against the baseline, or each of `other` against its namesake in `results`.

    Ratios are estimator over baseline, so below 1 is better. Efficiencies are the inverse ratios of
    MSE at equal cost, so above 1 is better. Intervals hold together at 95% (Bonferroni), and the verdict
    says whether the MSE's excludes 1; without a truth it is the variance's.
    """
    check_baseline(results, baseline)

    def contests() -> Iterator[_Contest]:
        return _within(results, baseline) if other is None else _between(results, other, baseline)

    slopes = functools.cache(lambda: trends.slopes_by_cell(results) if other is None else {})
    # Counted first, so that no cell's errors need be kept once it is judged.
    error_rate = (1 - LEVEL) / max(sum(1 for _ in contests()), 1)
    frame = pd.DataFrame([_judged(contest, error_rate, slopes) for contest in contests()], columns=COLUMNS)
    return with_parameters(
        frame.astype({"replications_needed": "Int64", "efficiency_basis": object}), other or results
    )


def _within(results: Results, baseline: str | None) -> Iterator[_Contest]:
    for cell in results:
        for estimator, target in cell.groups:
            reference = baseline or cell.estimators_of(target)[0]
            if estimator != reference and _is_rival(
                cell.groups.get((reference, target)), cell.groups[estimator, target]
            ):
                yield _Contest(cell, estimator, cell, reference, target, target, results.paired)


def _is_rival(reference: Replicates | None, group: Replicates) -> bool:
    """Totals over different targets are different things."""
    return reference is not None and set(reference.summed) == set(group.summed)


def _between(results: Results, other: Results, baseline: str | None) -> Iterator[_Contest]:
    matches = _matching_cells(results, other)
    if not matches:
        raise InputError("the two studies have no cell in common, even allowing for one setting each")
    seeds = results.manifest.seed, other.manifest.seed
    for first, second in matches:
        paired = (
            first == second and results.paired and other.paired and (seeds[0] == seeds[1] or None in seeds)
        )
        before, after = results.cell(*first), other.cell(*second)
        # An outside file has no name for its one target.
        targets = [{own for _, own in side.groups} for side in (after, before)]
        is_nameless = list(map(len, targets)) == [1, 1] and "value" in set.union(*targets)
        for estimator, target in after.groups:
            reference, base_target = baseline or estimator, min(targets[1]) if is_nameless else target
            if _is_rival(before.groups.get((reference, base_target)), after.groups[estimator, target]):
                yield _Contest(after, estimator, before, reference, target, base_target, paired)


def _matching_cells(results: Results, other: Results) -> list[tuple[Place, Place]]:
    """Cells that are equal, or else equal but for the settings that each study holds fixed."""
    theirs = set(other.keys())
    if same := [(key, key) for key in results.keys() if key in theirs]:  # noqa: SIM118
        return same
    first, second = _by_varying_parameters(results), _by_varying_parameters(other)
    return [(first[key], second[key]) for key in first if key in second]


def _by_varying_parameters(results: Results) -> dict[Place, Place]:
    keys: dict[Place, Place] = {}
    for name, design in results.manifest.scenarios.items():
        cells = {key: cell_from_key(key) for key in design.cells}
        varying = [p for p in design.parameters if len({cell[p] for cell in cells.values()}) > 1]
        label = name if len(results.manifest.scenarios) > 1 else ""
        keys |= {(label, cell_key({p: cell[p] for p in varying})): (name, key) for key, cell in cells.items()}
    return keys


def _judged(contest: _Contest, error_rate: float, slopes: Callable[[], trends.Slopes]) -> dict[str, Any]:
    cell, estimator, base_cell, baseline, target, base_target, paired = contest
    ours, theirs = cell.groups[estimator, target], base_cell.groups[baseline, base_target]
    truth, base_truth = cell.truths.get(target), base_cell.truths.get(base_target)
    variance = None if ours.summed else ratio_of(ours, theirs, None, paired=paired)
    mse = (
        None
        if truth is None or base_truth is None
        else ratio_of(ours, theirs, (truth, base_truth), paired=paired)
    )
    judge, is_constant = mse or variance, never_varied(ours, truth) or never_varied(theirs, base_truth)
    row: dict[str, Any] = {
        "scenario": cell.scenario,
        "cell": cell.key,
        "target": target,
        "estimator": estimator,
        "baseline": baseline,
        "failed": ours.failed + theirs.failed,
        "excluded": ours.excluded + theirs.excluded,
        "never_varied": is_constant,
        "heavy_tailed": bool(judge and judge.is_heavy_tailed),
        "replications": judge.replications if judge else 0,
        "paired": bool(judge and judge.paired),
    }
    for name, ratio in (("mse_ratio", mse), ("variance_ratio", variance)):
        limits = ratio.interval(error_rate) if ratio and not is_constant else (0.0, math.inf)
        numbers = (ratio.value, *limits) if ratio else (math.nan,) * 3
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))
    if judge is None or is_constant:  # it may have missed a rare event, and then its MSE is far too small
        return row | {"verdict": "undecided", "verdict_reason": CONSTANT if judge else FEW}
    row |= decision(judge, error_rate)
    if row["verdict_reason"] == FAILURES:
        return row

    def slope_of(is_ours: bool) -> tuple[float, float] | None:
        return slopes().get((cell.scenario, cell.key, target, estimator if is_ours else baseline))

    return row | gains(judge.value, ours, theirs, slope_of)


def decision(ratio: Ratio, error_rate: float) -> dict[str, Any]:
    verdict, leader = ratio.verdict(error_rate), ratio.bottom if ratio.value > 1 else ratio.top
    if verdict != "undecided":
        return {"verdict": verdict, "verdict_reason": CHARGED if leader.failed else None}
    needed = ratio.replications_needed(error_rate)
    if leader.failed and (needed is None or ratio.verdict(error_rate, failures=False) != "undecided"):
        reason = FAILURES
    elif math.isclose(ratio.value, 1):
        reason = EQUAL
    else:
        reason = TAILS if ratio.is_clear_at_face_value(error_rate) else CLOSE
    return {"verdict": verdict, "verdict_reason": reason, "replications_needed": needed}
