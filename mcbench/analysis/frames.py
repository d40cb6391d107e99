"""Rows to a DataFrame, and from one, which may have been made anywhere."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mcbench.analysis.replicates import gather
from mcbench.analysis.results import Results
from mcbench.errors import InputError
from mcbench.store.manifest import CellRecord, EstimatorRecord, Manifest, ScenarioRecord, parse_manifest
from mcbench.store.reader import MEND, StoredStudy
from mcbench.store.schema import SCHEMA, from_batch, to_table
from mcbench.study.cells import Cell, canonical, cell_from_key, cell_key
from mcbench.study.rows import Rows

MANIFEST_ATTRIBUTE = "mcbench"
_DEFAULTS = {"scenario": "results", "cell": "{}", "target": "value"}
_NUMERIC = (
    "estimate",
    "std_error",
    "dof",
    "seconds",
    "sample_seconds",
    "evaluations",
    "truth",
    "sample_size",
)


def of_frame(frame: pd.DataFrame, *, paired: bool = True) -> Results:
    """Rows as `read` gives them. Only `estimator` and `estimate` are required."""
    stored = parse_manifest(text) if (text := frame.attrs.get(MANIFEST_ATTRIBUTE)) else Manifest(None)
    designs: dict[str, ScenarioRecord] = {}
    cells = {}
    for (scenario, key), rows in _tidied(frame).groupby(["scenario", "cell"], sort=False):
        cells[scenario, key], cell = rows, cell_from_key(key)
        known = stored.scenarios.get(scenario) or ScenarioRecord(list(cell), size_parameter="n")
        design = designs.setdefault(scenario, replace(known, estimators={}, cells={}, published=[]))
        present = list(rows["estimator"].unique())
        for name in [*(name for name in known.estimators if name in present), *present]:
            design.estimators.setdefault(name, known.estimators.get(name, EstimatorRecord("", None)))
        if cell.keys() != set(design.parameters):
            raise InputError(
                f"the cell {key} does not have the parameters of the others, {design.parameters}"
            )
        design.cells[key] = _cell_record(rows, cell, known.cells.get(key, CellRecord()))
    for name, design in designs.items():
        figures = stored.scenarios[name].published if name in stored.scenarios else []
        design.published.extend(figure for figure in figures if figure.cell in design.cells)
    paired = paired and "replication" in frame
    return Results(
        replace(stored, scenarios=designs), lambda *place: gather(_batches(cells[place]))[place], paired
    )


def to_frame(study: StoredStudy) -> pd.DataFrame:
    """A study's rows, in order, with each one's `truth` and `sample_size` after the stored columns."""
    extended = pa.schema([*SCHEMA, ("truth", pa.float64()), ("sample_size", pa.float64())])
    tables, manifest = [extended.empty_table()], study.manifest
    for handful in study.in_handfuls(manifest.places()):
        order = {place: rank for rank, place in enumerate(handful)}
        rows = study.rows(handful)
        rows = rows.sorted(lambda place: order.get(place, -1))  # noqa: B023
        if ((np.diff(rows.label) == 0) & (np.diff(rows.replication) == 0)).any():
            raise InputError(f"{study.folder} has some rows twice; {MEND}")
        records = [manifest.scenarios[name].cells.get(key, CellRecord()) for name, key, *_ in rows.labels]
        truths = [record.truth.get(label[3]) for record, label in zip(records, rows.labels, strict=True)]
        sizes = [record.sample_size and float(record.sample_size) for record in records]
        added = (pa.array(values, pa.float64()).take(rows.label) for values in (truths, sizes))
        tables.append(pa.table([*to_table(rows).cast(SCHEMA).columns, *added], schema=extended))
    frame = pa.concat_tables(tables).to_pandas(maps_as_pydicts="lossy")
    frame.attrs[MANIFEST_ATTRIBUTE] = manifest.to_json()  # as text, which pandas copies for free
    return frame


def _tidied(frame: pd.DataFrame) -> pd.DataFrame:
    for name in sorted({"estimator", "estimate"} - set(frame.columns)):
        raise InputError(f"the frame has no column {name!r}; pass rows such as mcbench.read gives")
    frame = frame.assign(**{name: value for name, value in _DEFAULTS.items() if name not in frame})
    for name in (*_DEFAULTS, "estimator", "replication"):
        if name in frame and frame[name].isna().any():
            raise InputError(f"the column {name!r} is empty in row {frame[name].isna().idxmax()!r}")
    for name in (name for name in _NUMERIC if name in frame):
        try:
            frame[name] = pd.to_numeric(frame[name]).astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the column {name!r} must hold numbers: {error}") from None
        if name not in ("estimate", "truth") and (frame[name] < 0).any():
            raise InputError(f"the column {name!r} is negative in row {(frame[name] < 0).idxmax()!r}")
    frame = frame.astype(dict.fromkeys((*_DEFAULTS, "estimator"), str))
    frame["cell"] = frame["cell"].map({label: _as_key(label) for label in frame["cell"].unique()})
    if "replication" not in frame:
        frame["replication"] = frame.groupby([*_DEFAULTS, "estimator"], sort=False).cumcount()
    elif not pd.api.types.is_integer_dtype(frame["replication"]):
        frame["replication"] = pd.factorize(frame["replication"], sort=True)[0]
    return frame


def _as_key(label: str) -> str:
    """A label that is no JSON object is the value of one parameter, `cell`."""
    try:
        parameters = json.loads(label) if label.startswith("{") else {"cell": label}
    except ValueError:
        parameters = {"cell": label}
    return cell_key({name: canonical(value) for name, value in parameters.items()})


def _cell_record(rows: pd.DataFrame, cell: Cell, record: CellRecord) -> CellRecord:
    if "truth" in rows:
        truths = rows[["target", "truth"]].dropna().drop_duplicates()
        if truths["target"].duplicated().any() or not np.isfinite(truths["truth"]).all():
            raise InputError(
                f"the cell {cell_key(cell)} needs one finite truth, not {list(truths['truth'])[:3]}"
            )
        given = dict(zip(truths["target"], map(float, truths["truth"]), strict=True))
        record = replace(record, truth={own: given[own] for own in (*record.truth, *given) if own in given})
    size: Any = rows["sample_size"].iloc[0] if "sample_size" in rows else record.sample_size or cell.get("n")
    return replace(record, sample_size=float(size) if isinstance(size, int | float) and size > 0 else None)


def _batches(rows: pd.DataFrame) -> Iterator[Rows]:
    ok = np.isfinite(rows["estimate"]) & (rows["status"] != "failed" if "status" in rows else True)
    rows = rows.assign(estimate=rows["estimate"].where(ok))
    columns = {}
    for name in SCHEMA.names:
        kind = SCHEMA.field(name).type
        # Diagnostics that have been through a CSV file are only text.
        if (
            name not in rows
            or name == "status"
            or rows[name].isna().all()
            or (name == "diagnostics" and isinstance(rows[name].iloc[0], str))
        ):
            continue
        try:
            columns[name] = pa.array(rows[name], kind, from_pandas=True)
        except pa.ArrowException as error:
            raise InputError(f"the column {name!r} cannot be read as {kind}: {error}") from None
    return map(from_batch, pa.table(columns).to_batches(65_536))
