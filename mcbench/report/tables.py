"""`read`, `summarize` and `compare`, for Python. None of them runs a study's code."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcbench.analysis import comparison, summary, trends
from mcbench.analysis.frames import MANIFEST_ATTRIBUTE, of_frame
from mcbench.analysis.results import Results, of_study
from mcbench.errors import InputError, unknown
from mcbench.report.comparison_sheets import ratio_sheets
from mcbench.report.display import displayed
from mcbench.report.summary_sheets import summary_sheets
from mcbench.store.reader import StoredStudy
from mcbench.store.schema import SCHEMA
from mcbench.study.cells import parse_value

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]
VIEWS = ("ratios", "rates", "ranks")


def read(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """A study's rows, in order, with each one's `truth` and `sample_size` after the stored columns."""
    study = StoredStudy(folder)
    extended = SCHEMA.append(pa.field("truth", pa.float64())).append(pa.field("sample_size", pa.float64()))
    tables = [extended.empty_table()]
    for name, scenario in study.manifest.scenarios.items():
        for key, cell in scenario.cells.items():
            rows = study.rows(name, key)
            truths = pa.array(list(cell.truth.values()), pa.float64())
            truth = truths.take(pc.index_in(rows["target"], pa.array(list(cell.truth), pa.string())))
            size = pa.repeat(
                pa.scalar(cell.sample_size and float(cell.sample_size), pa.float64()), rows.num_rows
            )
            tables.append(pa.table([*rows.columns, truth, size], schema=extended))
    frame = pa.concat_tables(tables).to_pandas(maps_as_pydicts="lossy")
    frame.attrs[MANIFEST_ATTRIBUTE] = study.manifest.to_json()  # as text, which pandas copies for free
    return frame


def summarize(source: Source, *, baseline: str | None = None) -> pd.DataFrame:
    """Every measure with its Monte Carlo standard error: a row per cell, estimator, target and measure.

    `source` is a study's folder, which is read a cell at a time, or rows such as `run` and `read` give.
    Rows from elsewhere need `estimator` and `estimate`, and may have `truth`, `std_error`, `replication`
    and any other stored column. `baseline` is the reference of `relative_precision`.
    """
    results = results_of(source)
    frame, manifest = summary.summarize(results, baseline), results.manifest
    return displayed(frame, lambda: summary_sheets(frame, manifest))


def compare(
    source: Source,
    other: Source | None = None,
    *,
    baseline: str | None = None,
    view: Literal["ratios", "rates", "ranks"] = "ratios",
) -> pd.DataFrame:
    """Compare estimators with a baseline (by default the first), or those of `other` with their namesakes.

    The view `ratios` has MSE and variance ratios, below 1 where the estimator is better, with intervals
    that hold together at 95%, efficiencies and verdicts. `rates` has convergence rates, and `ranks`
    ranks the estimators across cells and scenarios.
    """
    results, second = results_of(source), None if other is None else results_of(other)
    frame, manifest = compared(results, second, baseline, view), (second or results).manifest
    return displayed(frame, lambda: ratio_sheets(frame, manifest)) if view == "ratios" else frame


def compared(results: Results, other: Results | None, baseline: str | None, view: str) -> pd.DataFrame:
    if view not in VIEWS:
        raise unknown("view", view, VIEWS)
    if view == "ratios":
        return comparison.compare(results, other, baseline)
    if other is not None:
        raise InputError(f"{view} describe one study, and two were given")
    measures = summary.summarize(results, baseline)
    return trends.rates(measures, results) if view == "rates" else trends.ranks(measures)


def results_of(source: Source) -> Results:
    if isinstance(source, pd.DataFrame):
        return of_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a study's folder or a DataFrame of rows, not {source!r}")
    return of_study(StoredStudy(source))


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
    from mcbench.files.results import read_results

    if columns.estimate is None:
        raise InputError(f"{path} is a file, so name its columns: --estimate COL --estimator COL --truth X")
    options = {name: value for name, value in vars(columns).items() if name != "truth"}
    rows = read_results(path, **options)
    if columns.truth is not None:
        truth = parse_value(columns.truth)
        if isinstance(truth, str):
            truth = read_results(path, **options | {"estimate": truth, "std_error": None})["estimate"]
        rows["truth"] = truth
    return of_frame(rows, paired=columns.replication is not None)
