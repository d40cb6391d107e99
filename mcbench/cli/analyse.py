"""The commands that read results. None of them runs a study's code."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mcbench.cli import options

if TYPE_CHECKING:
    from mcbench.analysis.results import Results


@click.command()
@options.results
@options.form
@options.value("--measures", "A,B|all", "The measures to show.", multiple=True)
@options.baseline
@options.analysis
def table(source: Path, form: str, measures: Sequence[str], baseline: str | None, **columns: Any) -> None:
    """Print bias, MSE, RMSE, coverage and more, with their Monte Carlo errors.

    DIR is a study's folder, and FILE a CSV, Parquet, Stata, Excel or R file of replications.
    """
    from mcbench.cli.output import table_output

    print(table_output(_results(columns, source)[0], form, options.comma_list(measures), baseline))


@click.command()
@options.results
@click.argument("other", metavar="[DIR2|FILE2]", type=options.path, required=False)
@options.baseline
@options.value("--view", "ratios|rates|ranks", "Show only this table.")
@options.form
@options.analysis
def compare(
    source: Path, other: Path | None, baseline: str | None, view: str | None, form: str, **columns: Any
) -> None:
    """Say which estimator is better, by how much, and whether it is worth its cost.

    A second study is judged against the first.
    """
    from mcbench.cli.output import comparison_output

    first, *second = _results(columns, *filter(None, (source, other)))
    print(comparison_output(first, second[0] if second else None, baseline, view, form))


@click.command()
@options.results
@options.assignments
@options.switch("--alone", "On a track, leave out the entries that come with mcbench.")
@options.form
@options.analysis
def rank(source: Path, assignments: Sequence[str], alone: bool, form: str, **columns: Any) -> None:
    """Rank the estimators over all the cells, or over those that --set names."""
    from mcbench.cli.assignments import parse_assignments
    from mcbench.cli.output import rank_output

    print(rank_output(_results(columns, source)[0], parse_assignments(assignments), alone, form))


@click.command()
@options.results
@options.value("--out", "FILE", "The page. By default report.html in the study.", type=options.path)
@options.value("--figures", "pdf|svg|png", "Also save each figure beside the page.")
@options.baseline
@options.analysis
def report(source: Path, out: Path | None, figures: str | None, baseline: str | None, **columns: Any) -> None:
    """Write one self-contained HTML page, and print its path."""
    from mcbench.report.files import write_report

    print(*write_report(_results(columns, source)[0], source, out, baseline, figures), sep="\n")


def _results(columns: dict[str, Any], *paths: Path) -> list["Results"]:
    from mcbench.analysis.choices import Choices
    from mcbench.analysis.sources import results_at

    exclude = options.comma_list(columns.pop("exclude"))
    choices = Choices(level=columns.pop("level"), exclude=exclude, total=columns.pop("total"))
    return results_at(paths, columns, choices)
