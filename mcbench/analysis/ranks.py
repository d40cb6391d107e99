"""Ranking estimators across cells."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mcbench.analysis.measures import never_varied, scaled_squares
from mcbench.analysis.ratios import FAILURE_FACTOR, unanswered
from mcbench.analysis.replicates import Replicates
from mcbench.analysis.results import Results

COLUMNS = ["estimator", "scenarios", "cases", "wins", "mean_rank", "times_best", "failed", "never_varied"]


def ranks(results: Results) -> pd.DataFrame:
    """Estimators by mean rank in MSE, over the cells and targets in which they have a rival.

    `times_best` is the geometric mean of the MSE over the best one's, where both are known and not zero.
    Each scenario weighs the same, however many cells it has. `never_varied` counts the cases left out.
    """
    cases = [
        (cell.scenario, *standing)
        for cell in results
        for target, rivals in cell.cases().items()
        for standing in standings(rivals, cell.truths.get(target), results.paired)
    ]
    rows = pd.DataFrame(
        cases, columns=["scenario", "estimator", "rank", "win", "excess", "failed", "constant"]
    )
    within = rows.groupby(["estimator", "scenario"], sort=False).agg(
        cases=("rank", "count"),
        wins=("win", "sum"),
        rank=("rank", "mean"),
        excess=("excess", "mean"),
        failed=("failed", "sum"),
        constant=("constant", "sum"),
    )
    table = within.groupby("estimator", sort=False).agg(
        scenarios=("rank", "count"),
        cases=("cases", "sum"),
        wins=("wins", "sum"),
        mean_rank=("rank", "mean"),
        times_best=("excess", "mean"),
        failed=("failed", "sum"),
        never_varied=("constant", "sum"),
    )
    table["times_best"] = np.exp(table["times_best"].astype(float))
    return table.sort_values(["mean_rank", "times_best"]).reset_index()[COLUMNS]


def standings(
    groups: Mapping[str, Replicates], truth: float | None, paired: bool
) -> Iterator[tuple[str, float, bool, float, int, bool]]:
    """In one case: each name, its rank, whether it won, its log MSE over the best, failures, and constancy.

    Against each rival, an estimator is charged for the replications that only it failed, as in a verdict.
    """
    if len(groups) < 2:
        return
    ranked = {name: group for name, group in groups.items() if not never_varied(group, truth)}
    sizes = {name: _sizes(group, truth) for name, group in ranked.items()}

    def charged(name: str, rival: str) -> float:
        (root, largest), count = sizes[name], unanswered(ranked[name], ranked[rival], paired)
        if not count or math.isinf(root):
            return root
        charge = FAILURE_FACTOR * max(largest, sizes[rival][1])
        return math.hypot(root, charge * math.sqrt(count / ranked[name].estimate.size))

    roots = {(name, rival): charged(name, rival) for name in ranked for rival in ranked if name != rival}
    places = dict.fromkeys(ranked, 1.0)
    for (name, rival), root in roots.items():
        is_last = math.isinf(root)  # and so are any others that failed throughout
        places[name] += 1 if root > roots[rival, name] or is_last else (root == roots[rival, name]) / 2
    for name, group in groups.items():
        if name not in ranked or len(ranked) < 2:
            yield name, math.nan, False, math.nan, group.failed, name not in ranked
            continue
        best = min(places, key=places.__getitem__)
        ours, theirs = (1.0, 1.0) if name == best else (roots[name, best], roots[best, name])
        is_known = 0 < sizes[best][0] < math.inf and 0 < ours < math.inf
        # With failures of its own, it must be ahead whatever the rival's failures were.
        won = all(
            roots[name, rival]
            <= (roots[rival, name] if roots[name, rival] == sizes[name][0] else sizes[rival][0])
            for rival in ranked
            if rival != name
        )
        excess = max(2 * math.log(ours / theirs), 0) if is_known else math.nan
        yield name, places[name], won and math.isfinite(sizes[name][0]), excess, group.failed, False


def _sizes(group: Replicates, truth: float | None) -> tuple[float, float]:
    """The RMSE, or the empirical SE, and the largest error."""
    count = group.estimate.size - (truth is None)
    if count < 1:
        return math.inf, 0.0
    squares, unit = scaled_squares(group.estimate, float(group.estimate.mean()) if truth is None else truth)
    return unit * math.sqrt(float(squares.sum()) / count), unit * float(squares.max())
