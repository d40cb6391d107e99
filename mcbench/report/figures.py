"""A scenario's figures, as data."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcbench.analysis.intervals import has_own_interval, holds, limits_of
from mcbench.analysis.leaderboard import Leaderboard
from mcbench.analysis.measures import NORMAL_QUANTILE
from mcbench.analysis.replicates import Replicates
from mcbench.analysis.scores import has_answer, log_errors
from mcbench.analysis.verdicts import VERDICTS
from mcbench.report.assessment import Assessment, evenly
from mcbench.report.factors import Factors, Key
from mcbench.report.plots import Plot, Rows, Zip
from mcbench.report.rank_sheets import percent
from mcbench.report.summary_sheets import Found, header_of
from mcbench.study.cells import cell_from_key
from mcbench.study.declarations import Panel, Series

_MOST_INTERVALS = 250
Drawn = list[tuple[Any, dict[str, str]]]  # panels, each with its subject


def shown_cases(study: Assessment) -> tuple[dict[Key, dict[str, Found]], Factors]:
    """An even spread of the cases, with each estimator's measures."""
    cases: dict[Key, dict[str, Found]] = {}
    for (cell, target, estimator), found in study.table.items():
        if "mean" in found:
            cases.setdefault((cell, target), {})[estimator] = found
    return {
        key: cases[key] for key in evenly([key for key in cases if key[0] in study.drawn] or list(cases))
    }, Factors(cases, study.design)


def plots_of(study: Assessment, sized: pd.DataFrame, verdicts: pd.DataFrame) -> Iterator[Plot]:
    """Those that it has no data for are left out. `sized` has its losses by sample size."""
    shown, factors = shown_cases(study)
    drawn: dict[str, Drawn] = {"rmse": [], "errors": [], "cost": [], "coverage": []}
    for key, measures in shown.items():
        cell, title = study.cell(key[0]), factors.text(key)
        subject, truth = dict(zip(factors.names, factors.values[key], strict=True)), cell.truths.get(key[1])
        groups = {name: cell.groups[name, key[1]] for name in measures}
        spread = "empirical_se" if truth is None else "rmse"
        for name, panel in (
            ("rmse", _spreads(title, measures, spread)),
            ("errors", _errors(title, groups, truth)),
            ("cost", _cost(title, measures, spread)),
        ):
            drawn[name] += [(panel, subject)] if panel else []
        for name, group in groups.items() if truth is not None else ():
            level = study.design.level if has_own_interval(group) else cell.level
            if intervals := _zip(name, title, group, truth or 0, level):
                drawn["coverage"].append((intervals, subject | {"estimator": name}))
    limit = f" {len(shown)} of the {len(factors.values):,} cases are drawn." * (
        len(shown) < len(factors.values)
    )
    zips, with_intervals = (
        evenly(drawn["coverage"]),
        sum("coverage" in found for found in study.table.values()),
    )
    zip_caption = (
        "Zip plot: intervals less the truth, ranked by how far they miss it. Those that miss are "
        "thick and orange, and should begin at the dashed line."
        + f" A panel draws {_MOST_INTERVALS} of them, at even ranks from first to last, and counts all."
        * any(len(panel.centiles) == _MOST_INTERVALS for panel, _ in zips)
        + f" {len(zips)} of {with_intervals:,} panels are drawn." * (len(zips) < with_intervals)
    )
    rates = _convergence(sized[~sized["never_varied"]], study)
    plots = [
        *(_track_plots(study.board) if study.design.is_track and len(study.ranking) > 1 else ()),
        _plot("rmse", f"RMSE (or empirical SE, with no truth), with 95% intervals.{limit}", drawn["rmse"]),
        _plot(
            "errors", f"Errors: the median, the central 50% and 95%, and the range.{limit}", drawn["errors"]
        ),
        _plot("convergence", *rates),
        _plot(
            "cost",
            f"Error against time. Along the dashed line, MSE × time equals the best.{limit}",
            drawn["cost"],
        ),
        _plot("coverage", zip_caption, zips),
        Plot("published", "Reproduced against published figures, in absolute value.", _published(verdicts)),
        *(
            Plot(name, own["caption"], list(map(_stored_panel, own["panels"])))
            for name, own in study.design.figures.items()
        ),
    ]
    return (plot for plot in plots if plot.panels)


def _plot(name: str, caption: str, drawn: Drawn) -> Plot:
    return Plot(name, caption, [panel for panel, _ in drawn], [subject for _, subject in drawn])


def _positive(measures: dict[str, Found], *names: str) -> dict[str, Found]:
    return {
        e: found
        for e, found in measures.items()
        if all(name in found and found[name].value > 0 for name in names)
    }


def _spreads(title: str, measures: dict[str, Found], spread: str) -> Rows | None:
    if not (rows := _positive(measures, spread)):
        return None
    lows, highs = (
        [own.get(f"{spread}_{end}", own[spread]).value or own[spread].value for own in rows.values()]
        for end in ("lower", "upper")
    )
    points = [own[spread].value for own in rows.values()]
    return Rows(
        title,
        header_of(spread),
        list(rows),
        points,
        [[ends] for ends in zip(lows, highs, strict=True)],
        log_x=True,
    )


def _errors(title: str, groups: dict[str, Replicates], truth: float | None) -> Rows:
    levels = [0, 0.025, 0.25, 0.5, 0.75, 0.975, 1]
    quantiles = [np.quantile(group.estimate, levels) - (truth or 0) for group in groups.values()]
    intervals = [[(own[index], own[-1 - index]) for index in range(3)] for own in quantiles]
    label, reference = ("estimate", None) if truth is None else ("error", 0)
    return Rows(title, label, list(groups), [own[3] for own in quantiles], intervals, reference=reference)


def _cost(title: str, measures: dict[str, Found], spread: str) -> Panel | None:
    both = {
        name: (own["seconds"].value, own[spread].value)
        for name, own in _positive(measures, "seconds", spread).items()
    }
    if len(both) < 2:
        return None
    seconds, errors = np.transpose(list(both.values()))
    ends = np.array([seconds.min() / 1.5, seconds.max() * 1.5])
    frontier = Series("", ends, (errors * np.sqrt(seconds)).min() / np.sqrt(ends), "dashed")
    points = [Series(name, [x], [y], "points") for name, (x, y) in both.items()]
    return Panel(
        title, "seconds per replication", header_of(spread), [*points, frontier], log_x=True, log_y=True
    )


def _zip(name: str, title: str, group: Replicates, truth: float, level: float) -> Zip | None:
    if (limits := limits_of(group, level)) is None or (covered := holds(limits, truth)).size < 2:
        return None
    known = ~np.isnan(limits[0])
    lower, upper, errors = (own[known] - truth for own in (*limits, group.estimate))
    with np.errstate(all="ignore"):  # the error over the arm of the interval that faces the truth
        distances = np.nan_to_num(np.abs(errors / np.where(errors > 0, errors - lower, upper - errors)))
    ranks = np.linspace(0, errors.size - 1, min(_MOST_INTERVALS, errors.size)).round().astype(int)
    chosen = np.lexsort((distances, ~covered))[ranks]
    ends = np.stack([lower[chosen], upper[chosen]])
    ends = np.where(covered[chosen], [np.minimum(ends[0], 0), np.maximum(ends[1], 0)], ends)
    reach = 1.2 * np.abs(ends[np.isfinite(ends)]).max(initial=0) or 1.0  # where one-sided intervals are cut
    heading = f"{name}: {percent(covered.mean())} of {covered.size:,} cover\n{title}".strip()
    return Zip(
        heading,
        np.maximum(ends[0], -reach),
        np.minimum(ends[1], reach),
        100 * (ranks + 1) / errors.size,
        level,
    )


def _convergence(sized: pd.DataFrame, study: Assessment) -> tuple[str, Drawn]:
    groups = sized.groupby(["cell", "target"], sort=False).indices
    factors, drawn = Factors(groups, study.design), []
    for key in evenly(list(groups)):
        rows = sized.iloc[groups[key]]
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
        panel = Panel(
            factors.text(key),
            "sample size",
            header_of(rows["measure"].iloc[0]),
            series,
            log_x=True,
            log_y=True,
        )
        drawn.append((panel, dict(zip(factors.names, factors.values[key], strict=True))))
    caption = "Error against sample size, ± 1.96 standard errors. Cells that never varied are left out."
    return caption + f" {len(drawn)} of {len(groups):,} panels are drawn." * (len(drawn) < len(groups)), drawn


def _track_plots(board: Leaderboard) -> Iterator[Plot]:
    cases = [case for case in board.cases if has_answer(case)]
    if not cases:
        return
    logs, cells = log_errors(cases), [cell_from_key(case.cell) for case in cases]
    ratios, errors = np.exp(np.minimum(logs.excess, 700)), np.exp(logs.values)
    budgets, problems = (np.array([cell[name] for cell in cells]) for name in ("evaluations", "problem"))
    profiles, curves = [], []
    for budget in np.unique(budgets):
        own = ratios[budgets == budget]
        reach = min(max(np.nanmax(own), 2), 1e4)
        series = [
            _profile(name, column[~np.isnan(column)], reach)
            for name, column in zip(logs.names, own.T, strict=True)
            if not np.isnan(column).all()
        ]
        panel = Panel(
            f"{budget:,} evaluations", "RMSE over the best", "share of the problems", series, log_x=True
        )
        profiles.append((panel, {"evaluations": str(budget)}))
    for problem in dict.fromkeys(problems.tolist()) if len(profiles) > 1 else ():
        at = np.flatnonzero(problems == problem)[np.argsort(budgets[problems == problem])]
        series = [Series(name, budgets[at], errors[at, column]) for column, name in enumerate(logs.names)]
        curves.append(
            (Panel(problem, "evaluations", "RMSE", series, log_x=True, log_y=True), {"problem": problem})
        )
    yield _plot(
        "profile",
        "Performance profiles: how often each is within a factor of the best. Higher is better.",
        profiles,
    )
    yield _plot("budget", "Error against budget, with failures charged as in the score.", curves)


def _profile(name: str, ratios: np.ndarray, reach: float) -> Series:
    steps = [1.0, *np.sort(ratios[(ratios > 1) & (ratios < reach)]), reach]
    corners = [
        (x, np.mean(ratios <= left)) for left, right in itertools.pairwise(steps) for x in (left, right)
    ]
    return Series(name, [x for x, _ in corners], [y for _, y in corners])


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


def _stored_panel(data: dict[str, Any]) -> Panel:
    return replace(Panel(**data), series=[Series(**series) for series in data["series"]])
