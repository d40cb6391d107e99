"""Rows to a DataFrame, and from one, which may have been made anywhere."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mcbench.analysis.replicates import Groups, gather
from mcbench.analysis.results import Results
from mcbench.errors import InputError
from mcbench.files.results import FILE_ATTRIBUTE, UNPAIRED_ATTRIBUTE
from mcbench.store.manifest import CellRecord, EstimatorRecord, Manifest, ScenarioRecord, parse_manifest
from mcbench.store.reader import MEND, StoredStudy
from mcbench.store.schema import SCHEMA, from_batch, to_table
from mcbench.study.cells import Cell, canonical, cell_from_key, cell_key
from mcbench.study.rows import Place, Rows, joined

MANIFEST_ATTRIBUTE = "mcbench"
_DEFAULTS = {"scenario": "results", "cell": "{}", "target": "value"}
_SIGNED = ("estimate", "truth", "replication_truth", "lower", "upper")
_NUMERIC = (
    *_SIGNED,
    "std_error",
    "dof",
    "p_value",
    "seconds",
    "sample_seconds",
    "evaluations",
    "sample_size",
)


def of_frame(frame: pd.DataFrame) -> Results:
    """Rows as `read` gives them. Only `estimator` and `estimate` are required."""
    stored = parse_manifest(text) if (text := frame.attrs.get(MANIFEST_ATTRIBUTE)) else Manifest(None)
    designs: dict[str, ScenarioRecord] = {}
    tidy = _tidied(frame)
    rows = joined(_batches(tidy))
    cells = dict(rows.by(lambda label: label[:2]))
    given = tidy.groupby(list(_DEFAULTS), sort=False)[
        [n for n in ("truth", "sample_size") if n in tidy]
    ].first()
    facts: dict[Place, dict[str, dict[str, float]]] = {}
    for (scenario, key, target), values in zip(given.index, given.to_numpy(float).tolist(), strict=True):
        facts.setdefault((scenario, key), {})[target] = dict(zip(given.columns, values, strict=True))
    for (scenario, key), by_target in facts.items():
        cell = cell_from_key(key)
        known = stored.scenarios.get(scenario) or ScenarioRecord(list(cell), size_parameter="n")
        if (design := designs.get(scenario)) is None:
            own = tidy.loc[tidy["scenario"] == scenario, ["estimator", "target"]]
            present = list(own["estimator"].unique())
            estimators = {
                name: known.estimators.get(name, EstimatorRecord("", None))
                for name in [*(name for name in known.estimators if name in present), *present]
            }
            targets = known.targets if scenario in stored.scenarios else list(own["target"].unique())
            design = designs[scenario] = replace(
                known, estimators=estimators, cells={}, published=[], targets=targets
            )
        if cell.keys() != set(design.parameters):
            raise InputError(
                f"the cell {key} does not have the parameters of the others, {design.parameters}"
            )
        design.cells[key] = _cell_record(by_target, cell, known.cells.get(key, CellRecord()))
    for name, design in designs.items():
        figures = stored.scenarios[name].published if name in stored.scenarios else []
        design.published.extend(figure for figure in figures if figure.cell in design.cells)
    paired = "replication" in frame and not frame.attrs.get(UNPAIRED_ATTRIBUTE)

    def groups_of(scenario: str, key: str) -> Groups:
        groups = gather([rows.take(cells[scenario, key]).with_used_labels()])[scenario, key]
        if paired and frame.attrs.get(FILE_ATTRIBUTE):
            _count_gaps(groups, rows.take(cells[scenario, key]))
        return groups

    return Results(replace(stored, scenarios=designs), groups_of, paired)


def _count_gaps(groups: Groups, rows: Rows) -> None:
    """Other programs often write no row for a failure. An estimator that only stops sooner has not failed."""
    numbers = {label[2:]: rows.replication[own] for label, own in rows.with_used_labels().by()}
    every = np.unique(rows.replication)
    for key, own in ((key, own) for key, own in numbers.items() if key in groups):
        between = int(np.count_nonzero((every >= own.min()) & (every <= own.max())))
        # Numbers that no rival has are those of rows, and not of shared samples.
        if between > len(own) and np.isin(rows.replication, own).sum() > sum(
            len(o) for k, o in numbers.items() if k[0] == key[0]
        ):
            groups[key].failed = max(groups[key].failed, between - groups[key].estimate.size)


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
        truth, size = (pa.array(values, pa.float64()).take(rows.label) for values in (truths, sizes))
        table = to_table(rows).cast(SCHEMA)
        truth = pc.coalesce(table["replication_truth"], truth)
        tables.append(pa.table([*table.columns, truth, size], schema=extended))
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
        if name not in _SIGNED and (frame[name] < 0).any():
            raise InputError(f"the column {name!r} is negative in row {(frame[name] < 0).idxmax()!r}")
    if "p_value" in frame and (wrong := frame["p_value"] > 1).any():
        raise InputError(f"the column 'p_value' is above 1 in row {wrong.idxmax()!r}")
    if {"lower", "upper"} <= set(frame.columns) and (wrong := frame["lower"] > frame["upper"]).any():
        raise InputError(f"the column 'lower' is above 'upper' in row {wrong.idxmax()!r}")
    frame = frame.astype(dict.fromkeys((*_DEFAULTS, "estimator"), str))
    frame["cell"] = frame["cell"].map({label: _as_key(label) for label in frame["cell"].unique()})
    if "replication" not in frame:
        frame["replication"] = frame.groupby([*_DEFAULTS, "estimator"], sort=False).cumcount()
    elif not pd.api.types.is_integer_dtype(frame["replication"]):
        frame["replication"] = pd.factorize(frame["replication"], sort=True)[0]
    ok = np.isfinite(frame["estimate"]) & (frame["status"] != "failed" if "status" in frame else True)
    frame["estimate"] = frame["estimate"].where(ok)
    return _with_truths_apart(frame) if "truth" in frame else frame


def _with_truths_apart(frame: pd.DataFrame) -> pd.DataFrame:
    """`truth` keeps those that are one number for a cell and target, and `replication_truth` the others."""
    truth, cases = frame["truth"], frame.groupby(list(_DEFAULTS), sort=False)["truth"]
    varies = cases.transform("max") > cases.transform("min")
    if (wrong := np.isinf(truth) | (varies & truth.isna() & frame["estimate"].notna())).any():
        row = frame[wrong].iloc[0]
        raise InputError(
            f"the truth must be a finite number, and it is {row['truth']} for replication "
            f"{row['replication']} of {row['estimator']!r} in the cell {row['cell']}; fill it in"
        )
    drawn = frame["replication_truth"].where(truth.isna()) if "replication_truth" in frame else np.nan
    return frame.assign(truth=truth.mask(varies), replication_truth=truth.where(varies, drawn))


def _as_key(label: str) -> str:
    """A label that is no JSON object is the value of one parameter, `cell`."""
    try:
        parameters = json.loads(label) if label.startswith("{") else {"cell": label}
    except ValueError:
        parameters = {"cell": label}
    return cell_key({name: canonical(value) for name, value in parameters.items()})


def _cell_record(by_target: dict[str, dict[str, float]], cell: Cell, record: CellRecord) -> CellRecord:
    first = next(iter(by_target.values()))
    if "truth" in first:
        given = {target: own["truth"] for target, own in by_target.items() if not np.isnan(own["truth"])}
        record = replace(record, truth={own: given[own] for own in (*record.truth, *given) if own in given})
    size: Any = first.get("sample_size", record.sample_size or cell.get("n"))
    return replace(record, sample_size=float(size) if isinstance(size, int | float) and size > 0 else None)


def _batches(rows: pd.DataFrame) -> Iterator[Rows]:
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
    return map(from_batch, pa.table(columns).to_batches(65_536) if len(rows) else ())
