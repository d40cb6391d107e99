"""What can be analysed: a study's folder, a frame of rows, or a file of replications made elsewhere."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mcbench.analysis.results import Results, of_study
from mcbench.errors import InputError
from mcbench.store.reader import StoredStudy
from mcbench.study.cells import parse_value


def results_of(source: Any) -> Results:
    if isinstance(source, str | os.PathLike):
        return of_study(StoredStudy(source))
    import pandas as pd

    from mcbench.analysis.frames import of_frame

    if not isinstance(source, pd.DataFrame):
        raise InputError(f"expected a study's folder or a DataFrame of rows, not {source!r}")
    return of_frame(source)


@dataclasses.dataclass(frozen=True, kw_only=True)
class OutsideColumns:
    """How to read a file of replications made elsewhere."""

    estimate: str | None = None
    estimator: str | None = None
    std_error: str | None = None
    by: tuple[str, ...] = ()
    replication: str | None = None
    truth: str | None = None  # a number, or the column that holds it
    encoding: str | None = None
    decimal: str | None = None


def results_at(paths: Sequence[Path], columns: OutsideColumns) -> list[Results]:
    """Each path is a study's folder, or an outside file."""
    if columns != OutsideColumns() and all(path.is_dir() for path in paths):
        raise InputError(
            f"{paths[0]} is a folder; --estimate, --truth and the like are for a CSV or Parquet file"
        )
    return [_outside(path, columns) if path.is_file() else results_of(path) for path in paths]


def _outside(path: Path, columns: OutsideColumns) -> Results:
    from mcbench.analysis.frames import of_frame
    from mcbench.files.results import read_results

    if columns.estimate is None:
        raise InputError(f"{path} is a file, so name its columns: --estimate COL --estimator COL --truth X")
    options = {name: value for name, value in vars(columns).items() if name != "truth"}
    rows = read_results(path, **options)
    if columns.truth is not None:
        truth = parse_value(columns.truth)
        if isinstance(truth, str):
            options.update(estimate=truth, std_error=None)
            truth = read_results(path, **options)["estimate"]
        rows["truth"] = truth
    return of_frame(rows, paired=columns.replication is not None)
