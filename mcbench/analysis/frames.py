"""Rows from a DataFrame, which may have been made anywhere."""

import dataclasses
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mcbench.analysis.replicates import COLUMNS, gather
from mcbench.analysis.results import Results
from mcbench.errors import InputError
from mcbench.store.manifest import CellRecord, EstimatorRecord, Manifest, ScenarioRecord, parse_manifest
from mcbench.store.schema import SCHEMA
from mcbench.study.cells import Cell, canonical, cell_from_key, cell_key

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
    manifest, cells = Manifest(stored.seed, runs=stored.runs), {}
    for (scenario, key), rows in _tidied(frame).groupby(["scenario", "cell"], sort=False):
        cells[scenario, key], cell = rows, cell_from_key(key)
        known = stored.scenarios.get(scenario) or ScenarioRecord(list(cell), size_parameter="n")
        design = manifest.scenarios.setdefault(scenario, dataclasses.replace(known, estimators={}, cells={}))
        present = list(rows["estimator"].unique())
        for name in [*(name for name in known.estimators if name in present), *present]:
            design.estimators.setdefault(name, EstimatorRecord("", None))
        if cell.keys() != set(design.parameters):
            raise InputError(
                f"the cell {key} does not have the parameters of the others, {design.parameters}"
            )
        design.cells[key] = _cell_record(rows, cell, known.cells.get(key, CellRecord()))
    for design in manifest.scenarios.values():
        design.published = [figure for figure in design.published if figure.cell in design.cells]
    paired = paired and "replication" in frame
    return Results(manifest, lambda scenario, key: gather(_batches(cells[scenario, key])), paired)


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
        record.truth = {target: given[target] for target in (*record.truth, *given) if target in given}
    size: Any = rows["sample_size"].iloc[0] if "sample_size" in rows else record.sample_size or cell.get("n")
    record.sample_size = float(size) if isinstance(size, int | float) and size > 0 else None
    return record


def _batches(rows: pd.DataFrame) -> Iterator[pa.RecordBatch]:
    ok = np.isfinite(rows["estimate"]) & (rows["status"] != "failed" if "status" in rows else True)
    rows = rows.assign(status=np.where(ok, "ok", "failed"))
    columns = {}
    for name in COLUMNS:
        kind = SCHEMA.field(name).type
        # Diagnostics that have been through a CSV file are only text.
        if (
            name not in rows
            or rows[name].isna().all()
            or (name == "diagnostics" and isinstance(rows[name].iloc[0], str))
        ):
            columns[name] = pa.nulls(len(rows), kind)
            continue
        try:
            columns[name] = pa.array(rows[name], kind, from_pandas=True)
        except pa.ArrowException as error:
            raise InputError(f"the column {name!r} cannot be read as {kind}: {error}") from None
    return iter(pa.table(columns).to_batches(65_536))
