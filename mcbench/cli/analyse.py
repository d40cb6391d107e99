"""The commands that read results. None of them runs a study's code."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from mcbench.cli import options

if TYPE_CHECKING:
    from mcbench.analysis.results import Results


def table(
    context: Context,
    source: options.Results,
    form: options.Format = "text",
    measures: Annotated[str | None, Option(metavar="A,B|all", help="The measures to show.")] = None,
    baseline: options.Baseline = None,
    estimate: options.Estimate = None,
    estimator: options.Estimator = None,
    truth: options.Truth = None,
    std_error: options.StdError = None,
    by: options.By = None,
    replication: options.Replication = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Print bias, MSE, RMSE, coverage and more, with their Monte Carlo errors."""
    from mcbench.cli.output import table_output

    print(table_output(_results(context, source)[0], form, options.comma_list(measures), baseline))


def compare(
    context: Context,
    source: options.Results,
    other: Annotated[
        Path | None, Argument(metavar="[DIR2|FILE2]", help="A second study, to judge against the first.")
    ] = None,
    baseline: options.Baseline = None,
    view: Annotated[str | None, Option(metavar="ratios|rates|ranks", help="Show only this table.")] = None,
    form: options.Format = "text",
    estimate: options.Estimate = None,
    estimator: options.Estimator = None,
    truth: options.Truth = None,
    std_error: options.StdError = None,
    by: options.By = None,
    replication: options.Replication = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Say which estimator is better, by how much, and whether it is worth its cost."""
    from mcbench.cli.output import comparison_output

    first, *second = _results(context, *filter(None, (source, other)))
    print(comparison_output(first, second[0] if second else None, baseline, view, form))


def report(
    context: Context,
    source: options.Results,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The page. By default report.html in the study.")
    ] = None,
    figures: Annotated[
        str | None, Option(metavar="pdf|svg|png", help="Also save each figure beside the page.")
    ] = None,
    baseline: options.Baseline = None,
    estimate: options.Estimate = None,
    estimator: options.Estimator = None,
    truth: options.Truth = None,
    std_error: options.StdError = None,
    by: options.By = None,
    replication: options.Replication = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Write one self-contained HTML page, and print its path."""
    from mcbench.report.files import write_report

    print(*write_report(_results(context, source)[0], source, out, baseline, figures), sep="\n")


def _results(context: Context, *paths: Path) -> list["Results"]:
    from mcbench.analysis.sources import OutsideColumns, results_at

    given: dict[str, Any] = {name: context.params[name] for name in OutsideColumns.__annotations__}
    given["by"] = options.comma_list(given["by"])
    return results_at(paths, OutsideColumns(**given))
