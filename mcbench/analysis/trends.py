"""Patterns across cells: convergence rates, and ranks."""

import math

import numpy as np
import pandas as pd

from mcbench.analysis.results import Results
from mcbench.study.cells import cell_from_key, cell_key

RATE_COLUMNS = ["scenario", "cell", "target", "estimator", "measure", "slope", "slope_error", "sizes"]
RANK_COLUMNS = ["estimator", "scenarios", "cases", "wins", "mean_rank", "times_best"]
_CASE = ["scenario", "cell", "target"]


def losses(summary: pd.DataFrame) -> pd.DataFrame:
    """Each estimator's MSE, or its variance where there is no truth."""
    rows = summary[summary["measure"].isin(["mse", "variance"])]
    has_truth = (rows["measure"] == "mse").groupby([rows[name] for name in _CASE]).transform("any")
    return rows[(rows["measure"] == "mse") | ~has_truth]


def by_sample_size(summary: pd.DataFrame, results: Results) -> pd.DataFrame:
    """The losses with their `size`, and with `cell` stripped of the parameter that sets it."""
    rows = []
    for row in losses(summary)[[*_CASE, "estimator", "measure", "value", "mcse"]].to_dict("records"):
        design = results.manifest.scenarios[row["scenario"]]
        size = design.cells[row["cell"]].sample_size
        if size and design.size_parameter and 0 < row["value"] < math.inf:
            rest = {
                name: v for name, v in cell_from_key(row["cell"]).items() if name != design.size_parameter
            }
            rows.append(row | {"cell": cell_key(rest), "size": size})
    frame = pd.DataFrame(rows, columns=[*_CASE, "estimator", "measure", "value", "mcse", "size"])
    return frame[frame.groupby([*_CASE, "estimator"])["size"].transform("nunique") > 1]


def rates(summary: pd.DataFrame, results: Results) -> pd.DataFrame:
    """The slope of log MSE on log n, by weighted least squares. Plain Monte Carlo has −1.

    With more than two sizes, the error grows by √(χ² / dof) when the points do not lie on a line.
    """
    rows = []
    for key, points in by_sample_size(summary, results).groupby([*_CASE, "estimator", "measure"], sort=False):
        x, y = np.log(points["size"].to_numpy(float)), np.log(points["value"].to_numpy())
        weights = np.maximum((points["mcse"] / points["value"]).to_numpy(), 1e-12) ** -2.0
        x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
        information = weights @ x**2
        slope = weights @ (x * y) / information
        misfit = weights @ (y - slope * x) ** 2 / (len(x) - 2) if len(x) > 2 else 1.0
        rows.append((*key, slope, math.sqrt(max(misfit, 1.0) / information), len(x)))
    return pd.DataFrame(rows, columns=RATE_COLUMNS)


def ranks(summary: pd.DataFrame) -> pd.DataFrame:
    """Estimators by mean rank in MSE, over the cells and targets in which they have a rival.

    `times_best` is the geometric mean of the MSE over the best one's, where that is not zero. Each
    scenario weighs the same, however many cells it has.
    """
    rows = losses(summary)[[*_CASE, "estimator", "value"]]
    rows = rows[rows.groupby(_CASE)["value"].transform("size") > 1]
    cases = rows.groupby(_CASE)["value"]
    best = cases.transform("min")
    rows = rows.assign(
        rank=cases.rank(), win=rows["value"] == best, excess=np.log(rows["value"] / best.where(best > 0))
    )
    within = rows.groupby(["estimator", "scenario"], sort=False).agg(
        cases=("win", "size"), wins=("win", "sum"), rank=("rank", "mean"), excess=("excess", "mean")
    )
    table = within.groupby("estimator", sort=False).agg(
        scenarios=("cases", "size"),
        cases=("cases", "sum"),
        wins=("wins", "sum"),
        mean_rank=("rank", "mean"),
        times_best=("excess", "mean"),
    )
    table["times_best"] = np.exp(table["times_best"].astype(float))
    return table.sort_values(["mean_rank", "times_best"]).reset_index()[RANK_COLUMNS]
