"""Is a variant better than its baseline, by how much, and is it worth its cost?"""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
from scipy import special

from mcbench.analysis.measures import LEVEL, measure, never_varied
from mcbench.analysis.ratios import Ratio, ratio_of
from mcbench.analysis.results import CellResults, Results
from mcbench.analysis.summary import check_baseline, with_parameters
from mcbench.analysis.tails import HEAVY
from mcbench.errors import InputError
from mcbench.study.cells import cell_from_key, cell_key

POWER = 0.8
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
]
_Contest = tuple[dict[str, Any], Ratio | None, Ratio | None]


def compare(results: Results, other: Results | None = None, baseline: str | None = None) -> pd.DataFrame:
    """Each estimator against the baseline, or each of `other` against its namesake in `results`.

    Ratios are estimator over baseline, so below 1 is better. Efficiencies are the inverse ratios of
    MSE × cost, so above 1 is better. Intervals hold together at 95% (Bonferroni), and the verdict says
    whether the MSE's excludes 1; without a truth it is the variance's.
    """
    check_baseline(results, baseline)
    contests = list(_within(results, baseline) if other is None else _between(results, other, baseline))
    error_rate = (1 - LEVEL) / max(len(contests), 1)
    frame = pd.DataFrame([_decide(*contest, error_rate) for contest in contests], columns=COLUMNS)
    return with_parameters(frame.astype({"replications_needed": "Int64"}), other or results)


def _within(results: Results, baseline: str | None) -> Iterator[_Contest]:
    for cell in results:
        for estimator, target in cell.groups:
            reference = baseline or cell.estimators_of(target)[0]
            if estimator != reference:
                yield from _contest(cell, estimator, cell, reference, target, results.paired)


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
        for estimator, target in after.groups:
            yield from _contest(after, estimator, before, baseline or estimator, target, paired)


def _matching_cells(results: Results, other: Results) -> list[tuple[tuple[str, str], tuple[str, str]]]:
    """Cells that are equal, or else equal but for the settings that each study holds fixed."""
    theirs = set(other.keys())
    if same := [(key, key) for key in results.keys() if key in theirs]:  # noqa: SIM118
        return same
    first, second = _by_varying_parameters(results), _by_varying_parameters(other)
    return [(first[key], second[key]) for key in first if key in second]


def _by_varying_parameters(results: Results) -> dict[tuple[str, str], tuple[str, str]]:
    keys: dict[tuple[str, str], tuple[str, str]] = {}
    for name, design in results.manifest.scenarios.items():
        cells = {key: cell_from_key(key) for key in design.cells}
        varying = [p for p in design.parameters if len({cell[p] for cell in cells.values()}) > 1]
        label = name if len(results.manifest.scenarios) > 1 else ""
        keys |= {(label, cell_key({p: cell[p] for p in varying})): (name, key) for key, cell in cells.items()}
    return keys


def _contest(
    cell: CellResults, estimator: str, base_cell: CellResults, baseline: str, target: str, paired: bool
) -> Iterator[_Contest]:
    # An outside file has no name for its one target.
    targets = [{own for _, own in side.groups} for side in (cell, base_cell)]
    base_target = (
        min(targets[1]) if list(map(len, targets)) == [1, 1] and "value" in set.union(*targets) else target
    )
    ours, theirs = cell.groups[estimator, target], base_cell.groups.get((baseline, base_target))
    if theirs is None:
        return
    variance = ratio_of(ours, theirs, None, paired=paired)
    truth, base_truth = cell.record.truth.get(target), base_cell.record.truth.get(base_target)
    mse = (
        None
        if truth is None or base_truth is None
        else ratio_of(ours, theirs, (truth, base_truth), paired=paired)
    )
    shapes = (
        measure(group, centre, None).get("pareto_shape")
        for group, centre in ((ours, truth), (theirs, base_truth))
    )
    loss = judge.value if (judge := mse or variance) else math.nan
    row = {
        "scenario": cell.scenario,
        "cell": cell.key,
        "target": target,
        "estimator": estimator,
        "baseline": baseline,
        "efficiency_per_second": _efficiency(loss, ours.seconds, theirs.seconds),
        "efficiency_per_evaluation": _efficiency(loss, ours.evaluations.mean, theirs.evaluations.mean),
        "failed": ours.failed + theirs.failed,
        "never_varied": never_varied(ours, truth) or never_varied(theirs, base_truth),
        "heavy_tailed": any(shape.value > HEAVY for shape in shapes if shape),
    }
    yield row, mse, variance


def _efficiency(loss: float, cost: float, base_cost: float) -> float:
    if not (cost > 0 and base_cost > 0):
        return math.nan
    return base_cost / (cost * loss) if loss else math.inf


def _decide(
    row: dict[str, Any], mse: Ratio | None, variance: Ratio | None, error_rate: float
) -> dict[str, Any]:
    for name, ratio in (("mse_ratio", mse), ("variance_ratio", variance)):
        numbers = (ratio.value, *ratio.interval(error_rate)) if ratio else (math.nan,) * 3
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))
    judge = mse or variance
    if judge is None:
        return row | {"verdict": "undecided", "replications": 0, "paired": False}
    statistic, critical = judge.statistic, judge.critical(error_rate)
    row |= {"verdict": "undecided", "replications": judge.replications, "paired": judge.paired}
    if row["never_varied"]:  # it may have missed a rare event, and then its MSE is far too small
        return row
    if abs(statistic) > critical:
        row["verdict"] = "better" if statistic < 0 else "worse"
    elif abs(statistic) > 1e-4:
        factor = (special.ndtri(1 - error_rate / 2) + special.ndtri(POWER)) / statistic
        row["replications_needed"] = max(math.ceil(judge.replications * factor**2), judge.replications + 1)
    return row
