"""What `table`, `compare`, `rank`, `reproduce` and `replay` print, in each format."""

import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcbench.analysis import summary
from mcbench.analysis.results import Results
from mcbench.analysis.sources import results_of
from mcbench.report.sheet import Sheet, render
from mcbench.report.summary_sheets import chosen_measures, summary_sheets
from mcbench.study.cells import cell_from_key, cell_text

if TYPE_CHECKING:  # a table as text needs no pandas, so only the other outputs import it
    import pandas as pd

    from mcbench.run.replay import Replayed

_MOST_ROWS_AT_ONCE = 2_000_000
_MOST_VERDICTS_SHOWN = 24


def table_output(
    results: Results, form: str, measures: Sequence[str] = (), baseline: str | None = None
) -> str:
    lines = summary.summary_lines(results, baseline, brief=not measures and form not in ("csv", "json"))
    chosen = chosen_measures(lines, measures)

    def frame() -> "pd.DataFrame":
        selection = summary.as_frame(
            [line for line in lines if not chosen or line.measure in chosen], results
        )
        return selection[summary.COLUMNS] if form == "json" else selection

    return _output(frame, form, lambda: summary_sheets(lines, results, chosen))


def closing_output(folder: Path) -> str:
    """What a run ends with. A large study's table is left to its own command, which needs more memory."""
    results = results_of(folder)
    cells = (cell for scenario in results.manifest.scenarios.values() for cell in scenario.cells.values())
    where = f"The study is in {folder}"
    if sum(sum(cell.replications.values()) * max(len(cell.truth), 1) for cell in cells) > _MOST_ROWS_AT_ONCE:
        return f"{where}; for its table, run: mcbench table {shlex.quote(str(folder))}"
    if any(design.is_track for design in results.manifest.scenarios.values()):
        return f"{rank_output(results, {}, False, 'text')}\n{where}"
    return f"{table_output(results, 'text')}\n{where}"


def rank_output(results: Results, where: Mapping[str, Any], alone: bool, form: str) -> str:
    from mcbench.analysis.leaderboard import leaderboard
    from mcbench.report.rank_sheets import leaderboard_sheet

    table = leaderboard(results, where, alone=alone).table
    return _output(lambda: table, form, lambda: [leaderboard_sheet(table)])


def comparison_output(
    results: Results, other: Results | None, baseline: str | None, view: str | None, form: str
) -> str:
    """For people, one study's default is every view; a program gets one table."""
    from mcbench.analysis.views import compared
    from mcbench.report.comparison_sheets import rank_sheets, rate_sheets, ratio_sheets

    frame = compared(results, other, baseline, view or "ratios")

    def sheets() -> list[Sheet]:
        if view in ("rates", "ranks"):
            found = rate_sheets(frame) if view == "rates" else rank_sheets(frame)
            return found or [Sheet(f"The study has too few cells for {view}.", [], [])]
        found = ratio_sheets(frame, (other or results).manifest)
        if view is None and other is None:
            found += rate_sheets(compared(results, None, None, "rates"))
            found += rank_sheets(compared(results, None, None, "ranks"))
        return found

    return _output(lambda: frame, form, sheets)


def verdict_output(folder: Path, scenarios: Sequence[str], form: str) -> str:
    """As text it fits a screen, and the detail goes to a file and a report. Other forms have every row."""
    from mcbench.analysis.verdicts import verdicts
    from mcbench.report.verdict_sheets import overview_sheet, verdict_sheets

    results = results_of(folder).only(scenarios)
    frame = verdicts(results)
    if form != "text":
        return _output(lambda: frame, form, lambda: verdict_sheets(frame, results.manifest))
    from mcbench.report.files import write_report

    detail, file = verdict_sheets(frame, results.manifest), folder / "verdicts.txt"
    file.write_text(render(detail, "text") + "\n", encoding="utf-8")
    (page,) = write_report(results, folder, None, None, None)
    overview = overview_sheet(frame)
    overview.notes.append(f"Each figure, and what is known of each difference: {file} and {page}")
    return render([*(detail[:-1] if len(frame) <= _MOST_VERDICTS_SHOWN else ()), overview], "text")


def replay_output(replayed: Iterable["Replayed"]) -> str:
    lines = [
        [
            row["scenario"],
            cell_text(cell_from_key(row["cell"])),
            row["estimator"],
            row["target"],
            *(repr(row[name]) if name in row else "" for name in ("estimate", "std_error")),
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


def _output(frame: Callable[[], "pd.DataFrame"], form: str, sheets: Callable[[], list[Sheet]]) -> str:
    if form not in ("csv", "json"):
        return render(sheets(), form)
    from mcbench.report import export

    return export.as_csv(frame()) if form == "csv" else export.as_json(frame())
