"""What `table`, `compare`, `reproduce` and `replay` print, in each format."""

import shlex
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import pandas as pd

from mcbench.analysis import summary, trends
from mcbench.analysis.results import Results
from mcbench.report import export
from mcbench.report.comparison_sheets import rank_sheets, rate_sheets, ratio_sheets
from mcbench.report.sheet import Sheet, render
from mcbench.report.summary_sheets import chosen_measures, summary_sheets
from mcbench.report.tables import compared, results_of
from mcbench.report.verdict_sheets import verdict_sheets
from mcbench.run.replay import Replayed
from mcbench.study.cells import cell_from_key, cell_text

_MOST_ROWS_AT_ONCE = 2_000_000


def table_output(
    results: Results, form: str, measures: Sequence[str] = (), baseline: str | None = None
) -> str:
    frame = summary.summarize(results, baseline)
    chosen = chosen_measures(frame, measures)
    selection = frame[frame["measure"].isin(chosen)] if chosen else frame
    selection = selection[summary.COLUMNS] if form == "json" else selection
    return _output(selection, form, lambda: summary_sheets(frame, results.manifest, chosen))


def closing_output(folder: Path) -> str:
    """What a run ends with. A large study's table is left to its own command, which needs more memory."""
    results = results_of(folder)
    cells = (cell for scenario in results.manifest.scenarios.values() for cell in scenario.cells.values())
    where = f"The study is in {folder}"
    if sum(sum(cell.replications.values()) * max(len(cell.truth), 1) for cell in cells) > _MOST_ROWS_AT_ONCE:
        return f"{where}; for its table, run: mcbench table {shlex.quote(str(folder))}"
    return f"{table_output(results, 'text')}\n{where}"


def comparison_output(
    results: Results, other: Results | None, baseline: str | None, view: str | None, form: str
) -> str:
    """For people, one study's default is every view; a program gets one table."""
    frame = compared(results, other, baseline, view or "ratios")

    def sheets() -> list[Sheet]:
        if view in ("rates", "ranks"):
            found = rate_sheets(frame) if view == "rates" else rank_sheets(frame)
            return found or [Sheet(f"The study has too few cells for {view}.", [], [])]
        found = ratio_sheets(frame, (other or results).manifest)
        if view is None and other is None:
            measures = summary.summarize(results)
            found += rate_sheets(trends.rates(measures, results)) + rank_sheets(trends.ranks(measures))
        return found

    return _output(frame, form, sheets)


def verdict_output(verdicts: pd.DataFrame, results: Results, form: str) -> str:
    return _output(verdicts, form, lambda: verdict_sheets(verdicts, results.manifest))


def replay_output(replayed: Iterable[Replayed]) -> str:
    lines = [
        [
            row["scenario"],
            cell_text(cell_from_key(row["cell"])),
            row["estimator"],
            row["target"],
            *("" if row[name] is None else repr(row[name]) for name in ("estimate", "std_error")),
            row["status"],
            one.stored,
            row["message"] or "",
        ]
        for one in replayed
        for row in one.rows
    ]
    headers = [
        "scenario",
        "cell",
        "estimator",
        "target",
        "estimate",
        "std_error",
        "status",
        "against stored",
        "message",
    ]
    return render([Sheet("", headers, lines, {4, 5}).without_empty_columns()], "text")


def _output(frame: pd.DataFrame, form: str, sheets: Callable[[], list[Sheet]]) -> str:
    if form in ("csv", "json"):
        return export.as_csv(frame) if form == "csv" else export.as_json(frame)
    return render(sheets(), form)
