"""A study's figures. Each is made as data (panels of series), and drawn by one routine."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcbench.analysis import trends
from mcbench.analysis.measures import NORMAL_QUANTILE, half_widths
from mcbench.analysis.replicates import Replicates
from mcbench.analysis.results import Results
from mcbench.analysis.verdicts import VERDICTS
from mcbench.report.labels import CellLabels
from mcbench.report.summary_sheets import header_of
from mcbench.study.declarations import Panel, Series

MOST_PANELS = 12
_MOST_POINTS = 250


class Rows(NamedTuple):
    """A panel with a row for each name: a point, and intervals around it from thinnest to thickest."""

    title: str
    x_label: str
    names: list[str]
    points: list[float]
    intervals: list[list[tuple[float, float]]]
    log_x: bool = False
    reference: float | None = None


class Zip(NamedTuple):
    """Intervals around the truth, ranked by how far they miss it."""

    title: str
    errors: np.ndarray
    half_widths: np.ndarray
    centiles: np.ndarray


class Plot(NamedTuple):
    name: str
    caption: str
    panels: list[Any]


class _Case(NamedTuple):
    title: str
    rows: pd.DataFrame  # of the summary, for one cell and target

    def measure(self, name: str) -> pd.DataFrame:
        return self.rows[(self.rows["measure"] == name) & (self.rows["value"] > 0)].set_index("estimator")

    @property
    def spread(self) -> str:
        return "rmse" if (self.rows["measure"] == "rmse").any() else "empirical_se"


def plots_of(results: Results, summary: pd.DataFrame, verdicts: pd.DataFrame) -> Iterator[tuple[str, Plot]]:
    """Each scenario's figures, with its name. Those that it has no data for are left out."""
    sized = trends.by_sample_size(summary, results)
    for scenario, rows in summary.groupby("scenario", sort=False):
        design = results.manifest.scenarios[scenario]
        labels, several = CellLabels(rows["cell"].unique(), design), rows["target"].nunique() > 1
        cases = {
            key: _Case(", ".join(filter(None, (labels.text(key[0]), key[1] * several))), own)
            for key, own in rows.groupby(["cell", "target"], sort=False)
        }
        shown = _evenly(list(cases), MOST_PANELS)
        distributions, zips = _from_estimates(results, scenario, {key: cases[key].title for key in shown})
        limit = f" {len(shown)} of the {len(cases)} cases are shown." * (len(shown) < len(cases))
        spreads, costs = ([panel for key in shown if (panel := make(cases[key]))] for make in (_rmse, _cost))
        plots = [
            Plot("rmse", f"RMSE (or empirical SE, with no truth), with 95% intervals.{limit}", spreads),
            Plot(
                "errors", f"Errors: the median, the central 50% and 95%, and the range.{limit}", distributions
            ),
            Plot(
                "convergence",
                "Error against sample size, ± 1.96 standard errors. Cells that never varied are left out.",
                _convergence(sized[(sized["scenario"] == scenario) & ~sized["never_varied"]]),
            ),
            Plot(
                "cost",
                f"Error against time. Along the dashed line, MSE × time equals the best.{limit}",
                costs,
            ),
            Plot(
                "coverage",
                "Zip plot: 95% intervals, ranked by |error| / width. Orange ones miss the truth.",
                zips,
            ),
            Plot(
                "published",
                "Reproduced against published figures, in absolute value.",
                _published(verdicts[verdicts["scenario"] == scenario]),
            ),
            *(
                Plot(name, own["caption"], list(map(_stored_panel, own["panels"])))
                for name, own in design.figures.items()
            ),
        ]
        yield from ((scenario, plot) for plot in plots if plot.panels)


def _evenly(items: list[Any], most: int) -> list[Any]:
    return [
        items[index]
        for index in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))
    ]


def _rmse(case: _Case) -> Rows | None:
    rows = case.measure(case.spread)
    lower, upper = (case.measure(f"{case.spread}_{end}")["value"] for end in ("lower", "upper"))
    intervals = [[(lower.get(name, value), upper.get(name, value))] for name, value in rows["value"].items()]
    label = header_of(case.spread)
    return (
        Rows(case.title, label, list(rows.index), list(rows["value"]), intervals, log_x=True)
        if len(rows)
        else None
    )


def _cost(case: _Case) -> Panel | None:
    both = pd.concat(
        {"x": case.measure("seconds")["value"], "y": case.measure(case.spread)["value"]}, axis=1
    ).dropna()
    if len(both) < 2:
        return None
    ends = np.array([both["x"].min() / 1.5, both["x"].max() * 1.5])
    frontier = Series("", ends, (both["y"] * np.sqrt(both["x"])).min() / np.sqrt(ends), "dashed")
    points = [Series(name, [x], [y], "points") for name, x, y in both.itertuples()]
    label = header_of(case.spread)
    return Panel(case.title, "seconds per replication", label, [*points, frontier], log_x=True, log_y=True)


def _convergence(sized: pd.DataFrame) -> list[Panel]:
    labels, several, panels = CellLabels(sized["cell"].unique()), sized["target"].nunique() > 1, []
    for (cell, target), rows in sized.groupby(["cell", "target"], sort=False):
        series = [
            Series(
                name,
                own["size"],
                own["value"],
                error=np.minimum(NORMAL_QUANTILE * own["mcse"], 0.9 * own["value"]),
            )
            for name, unsorted in rows.groupby("estimator", sort=False)
            for own in [unsorted.sort_values("size")]
        ]
        title = ", ".join(filter(None, (labels.text(cell), target * several)))
        label = "MSE" if rows["measure"].iloc[0] == "mse" else "variance"
        panels.append(Panel(title, "sample size", label, series, log_x=True, log_y=True))
    return _evenly(panels, MOST_PANELS)


def _published(verdicts: pd.DataFrame) -> list[Panel]:
    panels = []
    usable = verdicts[(verdicts["published"].abs() > 0) & (verdicts["value"].abs() > 0)]
    for reading, rows in usable.groupby(usable["reading"].fillna(""), sort=False):
        sizes = rows["published"].abs()
        series = [
            Series(name, sizes[chosen], (rows["value"] / rows["published"]).abs()[chosen], "points")
            for name in VERDICTS
            if (chosen := rows["verdict"] == name).any()
        ]
        equal = Series("", [sizes.min() / 2, sizes.max() * 2], [1, 1], "dashed")
        title = reading and f"reading {reading}"
        panels.append(Panel(title, "published", "ours / published", [*series, equal], log_x=True, log_y=True))
    return panels


def _from_estimates(
    results: Results, scenario: str, titles: dict[tuple[str, str], str]
) -> tuple[list[Rows], list[Zip]]:
    distributions: list[Rows] = []
    zips: list[Zip] = []
    for (key, target), title in titles.items():
        cell = results.cell(scenario, key)
        truth = cell.record.truth.get(target)
        groups = {
            name: group for (name, own), group in cell.groups.items() if own == target and group.estimate.size
        }
        levels = [0, 0.025, 0.25, 0.5, 0.75, 0.975, 1]
        quantiles = [np.quantile(group.estimate, levels) - (truth or 0) for group in groups.values()]
        intervals = [[(own[index], own[-1 - index]) for index in range(3)] for own in quantiles]
        if groups:
            label, reference = ("estimate", None) if truth is None else ("error", 0)
            medians = [own[3] for own in quantiles]
            distributions.append(Rows(title, label, list(groups), medians, intervals, reference=reference))
        if truth is not None:
            zips += filter(
                None, (_zip(f"{name}\n{title}".strip(), group, truth) for name, group in groups.items())
            )
    return distributions, _evenly(zips, MOST_PANELS)


def _zip(title: str, group: Replicates, truth: float) -> Zip | None:
    widths = half_widths(group)
    usable = np.isfinite(widths) & (widths > 0)
    if usable.sum() < 2:
        return None
    errors, widths = group.estimate[usable] - truth, widths[usable]
    ranks = np.linspace(0, errors.size - 1, min(_MOST_POINTS, errors.size)).round().astype(int)
    chosen = np.argsort(np.abs(errors) / widths)[ranks]
    return Zip(title, errors[chosen], widths[chosen], 100 * (ranks + 1) / errors.size)


def _stored_panel(data: dict[str, Any]) -> Panel:
    return replace(Panel(**data), series=[Series(**series) for series in data["series"]])
