"""Convergence rates across cells."""

import math

import numpy as np
import pandas as pd

from mcbench.analysis.results import Results
from mcbench.analysis.summary import as_frame, summary_lines
from mcbench.methods.arrays import Floats
from mcbench.study.cells import cell_from_key, cell_key

_CASE = ["scenario", "cell", "target"]
_SERIES = [*_CASE, "estimator"]
_DOUBTS = ("never_varied", "heavy_tailed", "failed")
RATE_COLUMNS = [*_SERIES, "measure", "slope", "slope_error", "sizes", *_DOUBTS]
Slopes = dict[tuple[str, ...], tuple[float, float]]


def losses(summary: pd.DataFrame) -> pd.DataFrame:
    """Each estimator's MSE, or its variance where there is no truth."""
    rows = summary[summary["measure"].isin(["mse", "variance"])]
    has_truth = (rows["measure"] == "mse").groupby([rows[name] for name in _CASE]).transform("any")
    return rows[(rows["measure"] == "mse") | ~has_truth]


def by_sample_size(summary: pd.DataFrame, results: Results) -> pd.DataFrame:
    """The losses with their `size` and what casts doubt on them. `cell` lacks the parameter that sets it."""
    flagged = summary[summary["measure"].isin(_DOUBTS) & (summary["value"] > 0)]
    doubts = set(flagged[[*_SERIES, "measure"]].itertuples(index=False, name=None))
    rows = []
    for row in losses(summary)[[*_SERIES, "measure", "value", "mcse"]].to_dict("records"):
        design, series = results.manifest.scenarios[row["scenario"]], tuple(row[name] for name in _SERIES)
        size, flags = (
            design.cells[row["cell"]].sample_size,
            {name: (*series, name) in doubts for name in _DOUBTS},
        )
        if size and design.size_parameter and (flags["never_varied"] or 0 < row["value"] < math.inf):
            rest = {
                name: v for name, v in cell_from_key(row["cell"]).items() if name != design.size_parameter
            }
            rows.append(row | flags | {"cell": cell_key(rest), "whole_cell": row["cell"], "size": size})
    frame = pd.DataFrame(rows, columns=[*_SERIES, "measure", "value", "mcse", "size", "whole_cell", *_DOUBTS])
    frame = frame.astype(dict.fromkeys(_DOUBTS, bool))
    return frame[frame.groupby(_SERIES)["size"].transform("nunique") > 1]


def rates(sized: pd.DataFrame) -> pd.DataFrame:
    """From `by_sample_size`, the slope of log MSE on log n. Plain Monte Carlo has −1.

    A cell that never varied has missed its rare event, and is left out. The last three columns count the
    cells of that kind, those with heavy tails and those with failures.
    """
    points, doubts, rows = (
        sized[["size", "value", "mcse"]].to_numpy(float),
        sized[list(_DOUBTS)].to_numpy(),
        [],
    )
    series = sized.groupby([*_SERIES, "measure"], sort=False).indices
    for key, own in sorted(series.items(), key=lambda item: item[1][0]):
        varied = own[~doubts[own, 0]]
        rows.append((*key, *fitted_slope(*points[varied].T), varied.size, *doubts[own].sum(axis=0).tolist()))
    return pd.DataFrame(rows, columns=RATE_COLUMNS)


def slopes_by_cell(results: Results) -> Slopes:
    """By scenario, cell, target and estimator, for the series that nothing casts doubt on."""
    if not any(
        len({c.sample_size for c in own.cells.values()}) > 1 for own in results.manifest.scenarios.values()
    ):
        return {}
    sized = by_sample_size(as_frame(summary_lines(results, brief=True), results), results)
    sound = {
        row[:4]: row[5:7] for row in rates(sized).itertuples(index=False) if not any(row[-len(_DOUBTS) :])
    }
    return {
        (scenario, whole, target, estimator): sound[scenario, cell, target, estimator]
        for scenario, cell, target, estimator, whole in sized[[*_SERIES, "whole_cell"]].itertuples(
            index=False
        )
        if (scenario, cell, target, estimator) in sound
    }


def fitted_slope(sizes: Floats, values: Floats, errors: Floats) -> tuple[float, float]:
    """By weighted least squares. The error grows by √(χ² / dof) when the points do not lie on a line."""
    if np.unique(sizes).size < 2:
        return math.nan, math.nan
    x, y, weights = np.log(sizes), np.log(values), np.maximum(errors / values, 1e-12) ** -2.0
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    information = weights @ x**2
    slope = weights @ (x * y) / information
    misfit = weights @ (y - slope * x) ** 2 / (len(x) - 2) if len(x) > 2 else 1.0
    return float(slope), math.sqrt(max(misfit, 1.0) / information)
