"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from mcbench.errors import InputError, unknown
from mcbench.store.folders import local_path

FORMS = ("text", "csv", "json", "markdown", "latex")


def _form(text: str) -> str:
    if text.lower() not in FORMS:
        raise BadParameter(str(unknown("format", text, FORMS)))
    return text.lower()


def _count(text: str) -> int:
    """Takes 1e4 as well as 10000."""
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise BadParameter(f"it must be a whole number such as 1000 or 1e4, not {text!r}")


def _path(text: str) -> Path:
    try:
        return local_path(text)
    except InputError as error:
        raise BadParameter(str(error)) from None


def comma_list(text: str | None) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, (text or "").split(","))))


Format = Annotated[
    str, Option("--format", parser=_form, metavar="|".join(FORMS), help="The form of the output.")
]
Folder = Annotated[Path, Argument(parser=_path, metavar="DIR", help="A study's folder.")]
Results = Annotated[
    Path,
    Argument(
        parser=_path, metavar="DIR|FILE", help="A study's folder, or a CSV or Parquet file of replications."
    ),
]
Replications = Annotated[int | None, Option(parser=_count, metavar="N", help="Replications of each cell.")]
Seed = Annotated[int | None, Option(metavar="S", help="The seed. By default the study's own, or 0.")]
Out = Annotated[
    Path | None,
    Option(parser=_path, metavar="DIR", help="The study's folder. By default one under results/."),
]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="NAME=V1,V2", help="Values of a parameter.")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="The size of the cluster. By default a local worker per core.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use this running Dask scheduler.")]
Serial = Annotated[bool, Option("--serial", help="Run in this process.")]
Redo = Annotated[list[str] | None, Option(metavar="NAME", help="Replace this estimator's stored rows.")]
AllowDifferences = Annotated[
    bool,
    Option("--allow-differences", help="Go on although the code, the truth or a worker's versions differ."),
]
Baseline = Annotated[
    str | None, Option(metavar="NAME", help="The estimator to compare with. By default the first.")
]

Estimate = Annotated[str | None, Option(metavar="COL", help="For a FILE: the column of estimates.")]
Estimator = Annotated[
    str | None, Option(metavar="COL", help="For a FILE: the column that names the estimator.")
]
Truth = Annotated[str | None, Option(metavar="X|COL", help="For a FILE: the true value, or its column.")]
StdError = Annotated[str | None, Option(metavar="COL", help="For a FILE: the column of standard errors.")]
By = Annotated[str | None, Option(metavar="COL,COL", help="For a FILE: the columns that make a cell.")]
Replication = Annotated[
    str | None, Option(metavar="COL", help="For a FILE: the column that pairs replications.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="For a FILE: its encoding, where that is ambiguous.")
]
Decimal = Annotated[
    str | None, Option(metavar="MARK", help="For a FILE: its decimal mark, where that is ambiguous.")
]
