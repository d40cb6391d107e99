"""The parts of a scenario's report below its answer. Each is a figure and the table that goes with it."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from mcbench.analysis import comparison, trends
from mcbench.analysis.intervals import error_rate
from mcbench.analysis.leaders import ACCURACY, INTERVALS, TESTS
from mcbench.analysis.measures import NORMAL_QUANTILE
from mcbench.analysis.summary import lines_of
from mcbench.report import digits
from mcbench.report.assessment import Assessment
from mcbench.report.comparison_sheets import rate_sheets, ratio_sheets
from mcbench.report.figures import shown_cases
from mcbench.report.plots import Plot
from mcbench.report.rank_sheets import leaderboard_sheet
from mcbench.report.sheet import Mark, Sheet, Strip
from mcbench.report.summary_sheets import Found, Table, compact_measures, measure_sheet, tables_of
from mcbench.report.verdict_sheets import verdict_sheets

_MOST_ROWS, _MOST_RATIOS = 12_000, 300
_OF_INTERVALS = ["coverage", "interval_width", "model_se", "empirical_se"]
_QUANTILES = ["median", "median_error", "error_q05", "error_q95", "median_absolute_error"]


class Section(NamedTuple):
    title: str
    plots: list[Plot]
    sheets: list[Sheet]
    is_open: bool = False


def sections_of(
    study: Assessment,
    plots: Iterable[Plot],
    sized: pd.DataFrame,
    verdicts: pd.DataFrame,
    baseline: str | None,
) -> Iterator[Section]:
    drawn, results, is_track = {plot.name: plot for plot in plots}, study.results, study.design.is_track
    own = [drawn.pop(name) for name in study.design.figures if name in drawn]

    def plot(name: str) -> list[Plot]:
        return [drawn[name]] if name in drawn else []

    measures = _measure_sections(study)
    ranking = [leaderboard_sheet(study.ranking, "")] * (len(study.ranking) > 1 and study.question == ACCURACY)
    shown, _ = shown_cases(study)
    cells = map(study.cell, dict.fromkeys(cell for cell, _ in shown))
    whole = tables_of(line for cell in cells for line in lines_of(cell, None, results.paired, brief=False))
    detail = {key: found for key, found in whole.get(study.name, {}).items() if key[:2] in shown}

    def in_detail(*names: str) -> list[Sheet]:
        return [measure_sheet(study.name, detail, results, names)] if detail else []

    has_truth = any("bias" in found for found in detail.values())
    sections = [
        *(
            [
                Section("Leaderboard", plot("profile"), ranking, True),
                Section("Error against budget", plot("budget"), [], True),
            ]
            * is_track
        ),
        *sorted(measures, key=lambda section: not section.is_open),
        Section(
            "Published figures",
            plot("published"),
            verdict_sheets(verdicts, results.manifest) if len(verdicts) else [],
            True,
        ),
        Section("The scenario's own figures", own, [], True),
        Section("Ranking", [], ranking * (not is_track)),
        Section("Against the baseline", [], _ratios(study, baseline)),
        Section("Each interval", plot("coverage"), []),
        Section("Spread of the errors", plot("errors"), in_detail(*_QUANTILES[has_truth:])),
        Section("Convergence", plot("convergence"), rate_sheets(trends.rates(sized))),
        Section(
            "Cost",
            plot("cost"),
            in_detail("rmse" if has_truth else "empirical_se", "seconds", "evaluations") * ("cost" in drawn),
        ),
    ]
    return (section for section in sections if section.plots or section.sheets)


def _measure_sections(study: Assessment) -> list[Section]:
    table, level = study.table, study.level
    intervals = {
        key: found for key, found in table.items() if "coverage" in found or "without_interval" in found
    }
    tests = {key: found for key, found in table.items() if "without_p_value" in found}
    nominal = (
        study.design.level if any("without_interval" in found for found in intervals.values()) else level
    )
    accuracy = [
        name
        for name in compact_measures(list(table.values()))
        if name not in ("model_se", "coverage", "interval_width", "power")
    ]
    parts: list[tuple[str, str, Table, Sequence[str], Callable[[Table], Strip | None]]] = [
        (ACCURACY, "Accuracy", table, accuracy, _relative_errors),
        (INTERVALS, "Intervals", intervals, _OF_INTERVALS, lambda rows: _shares(rows, "coverage", nominal)),
        (TESTS, "Tests", tests, ["power"], lambda rows: _shares(rows, "power", error_rate(level))),
    ]
    sections, most = [], _MOST_ROWS // max(sum(bool(rows) for _, _, rows, *_ in parts), 1)
    for question, title, rows, names, strip in (part for part in parts if part[2]):
        kept = dict(itertools.islice(rows.items(), most))
        sheet = replace(measure_sheet(study.name, kept, study.results, names), strip=strip(kept))
        if len(kept) < len(rows):
            sheet.notes.append(
                f"These are the first {len(kept):,} of {len(rows):,} rows; `mcbench table` has all."
            )
        is_open = question == study.question or (question != ACCURACY and not study.design.is_track)
        sections.append(Section(title, [], [sheet], is_open))
    return sections


def _relative_errors(table: Table) -> Strip | None:
    """Each RMSE and its interval, over the least in its case."""

    def spread(found: Found) -> list[float]:
        name = next((name for name in ("rmse", "total_mse", "empirical_se") if name in found), "")
        values = (
            [found.get(f"{name}{end}", found[name]).value for end in ("", "_lower", "_upper")] if name else []
        )
        return [math.log(max(value, 1e-300)) / (1 + (name == "total_mse")) for value in values]

    logs, least = {key: spread(found) for key, found in table.items()}, dict[tuple[str, str], float]()
    for key, own in ((key, own) for key, own in logs.items() if own):
        least[key[:2]] = min(least.get(key[:2], math.inf), own[0])
    if len(least) >= sum(map(bool, logs.values())):
        return None
    logs = {key: [value - least[key[:2]] for value in own] for key, own in logs.items()}
    high = min(max(1.15 * max(own[0] for own in logs.values() if own), math.log(1.3)), math.log(1e4))

    def place(value: float) -> float:
        return min(max(100 * (value / high + 0.15) / 1.15, 0), 100)

    top = float(f"{math.exp(high * 0.85) - 1:.1g}") + 1 if high < 1 else float(f"{math.exp(high * 0.8):.1g}")
    ticks = {digits.plain(tick): place(math.log(tick)) for tick in (1, top)}
    return Strip(
        "over the best", ticks, place(0), [Mark(*map(place, own)) if own else None for own in logs.values()]
    )


def _shares(table: Table, measure: str, nominal: float) -> Strip | None:
    lines = [found.get(measure) for found in table.values()]
    if not any(lines):
        return None
    low = (
        0.0
        if measure == "power"
        else math.floor(10 * min(nominal - 0.05, *(line.value for line in lines if line))) / 10
    )

    def place(value: float) -> float:
        return min(max(100 * (value - low) / (1 - low), 0), 100)

    marks = [
        Mark(*(place(line.value + sign * NORMAL_QUANTILE * line.mcse) for sign in (0, -1, 1)))
        if line
        else None
        for line in lines
    ]
    ticks = {f"{100 * tick:.0f}%": place(tick) for tick in (low, (1 + low) / 2, 1)}
    return Strip(f"{measure}; line at {100 * nominal:g}%", ticks, place(nominal), marks)


def _ratios(study: Assessment, baseline: str | None) -> list[Sheet]:
    count = len(study.table) - len({key[:2] for key in study.table})
    if count > _MOST_RATIOS:
        return [
            Sheet(
                "",
                [],
                [],
                notes=[f"`mcbench compare` gives the {count:,} ratios, with their intervals and gains."],
            )
        ]
    if not count or baseline not in (None, *study.design.estimators):
        return []
    return ratio_sheets(comparison.compare(study.results, None, baseline), study.results.manifest)
