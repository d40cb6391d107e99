"""Estimates to analyse, a cell at a time, whether they are on disk or in a frame."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mcbench.analysis.replicates import COLUMNS, Groups, gather
from mcbench.errors import InputError
from mcbench.store.manifest import CellRecord, EstimatorRecord, Manifest, ScenarioRecord, parse_manifest
from mcbench.store.reader import StoredStudy
from mcbench.store.schema import SCHEMA
from mcbench.study.cells import Cell, cell_from_key

MANIFEST_ATTRIBUTE = "mcbench"
_DEFAULTS = {"scenario": "results", "cell": "{}", "target": "value"}


@dataclass
class CellResults:
    scenario: str
    key: str
    parameters: Cell
    record: CellRecord
    groups: Groups

    def estimators_of(self, target: str) -> list[str]:
        return [estimator for estimator, own in self.groups if own == target]


@dataclass
class Results:
    """`paired` says that equal replication numbers may have shared their draws."""

    manifest: Manifest
    gather: Callable[[str, str], Groups]
    paired: bool = True

    def __iter__(self) -> Iterator[CellResults]:
        return (self.cell(scenario, key) for scenario, key in self.keys())

    def keys(self) -> list[tuple[str, str]]:
        return [(name, key) for name, scenario in self.manifest.scenarios.items() for key in scenario.cells]

    def estimators(self) -> list[str]:
        return list(dict.fromkeys(name for s in self.manifest.scenarios.values() for name in s.estimators))

    def cell(self, scenario: str, key: str) -> CellResults:
        design = self.manifest.scenarios[scenario]
        record, values = design.cells[key], cell_from_key(key)
        targets, estimators = (
            {name: rank for rank, name in enumerate(n)} for n in (record.truth, design.estimators)
        )
        groups = sorted(
            self.gather(scenario, key).items(),
            key=lambda item: (
                targets.get(item[0][1], len(targets)),
                item[0][1],
                estimators.get(item[0][0], 0),
            ),
        )
        parameters = {name: values[name] for name in design.parameters if name in values}
        return CellResults(scenario, key, parameters, record, dict(groups))


def of_study(study: StoredStudy) -> Results:
    return Results(study.manifest, lambda scenario, key: study.scan(scenario, key, gather, COLUMNS))


def of_frame(frame: pd.DataFrame, *, paired: bool = True) -> Results:
    """Rows as `read` gives them. Only `estimator` and `estimate` are required."""
    for name in {"estimator", "estimate"} - set(frame.columns):
        raise InputError(f"the frame has no column {name!r}; pass rows such as mcbench.read gives")
    stored = parse_manifest(text) if (text := frame.attrs.get(MANIFEST_ATTRIBUTE)) else Manifest(None)
    frame = frame.assign(**{name: value for name, value in _DEFAULTS.items() if name not in frame})
    if "replication" not in frame:
        frame = frame.assign(replication=frame.groupby([*_DEFAULTS, "estimator"], sort=False).cumcount())
        paired = False
    manifest, cells = Manifest(stored.seed, runs=stored.runs), {}
    for (scenario, key), rows in frame.groupby(["scenario", "cell"], sort=False, observed=True):
        cells[scenario, key] = rows
        known = stored.scenarios.get(scenario)
        parameters = known.parameters if known else list(cell_from_key(key))
        size_parameter = known.size_parameter if known else "n" if "n" in parameters else None
        design = manifest.scenarios.setdefault(
            scenario, ScenarioRecord(parameters, size_parameter=size_parameter)
        )
        present = list(rows["estimator"].astype(str).unique())
        for name in [*(name for name in (known.estimators if known else ()) if name in present), *present]:
            design.estimators.setdefault(name, EstimatorRecord("", None))
        design.cells[key] = _cell_record(rows, cell_from_key(key), known.cells.get(key) if known else None)
    for name in manifest.scenarios.keys() & stored.scenarios.keys():
        design, known = manifest.scenarios[name], stored.scenarios[name]
        design.published = [figure for figure in known.published if figure.cell in design.cells]
        design.readings, design.inputs, design.figures = known.readings, known.inputs, known.figures
    return Results(manifest, lambda scenario, key: gather(_batches(cells[scenario, key])), paired)


def _cell_record(rows: pd.DataFrame, cell: Cell, stored: CellRecord | None) -> CellRecord:
    record = stored or CellRecord()
    if "truth" in rows:
        truths = rows[["target", "truth"]].dropna().drop_duplicates()
        if truths["target"].duplicated().any():
            raise InputError(f"a target has two different truths in the cell {rows['cell'].iloc[0]}")
        given = dict(zip(truths["target"], map(float, truths["truth"]), strict=True))
        record.truth = {target: given[target] for target in (*record.truth, *given) if target in given}
    size: Any = rows["sample_size"].iloc[0] if "sample_size" in rows else record.sample_size or cell.get("n")
    record.sample_size = float(size) if isinstance(size, int | float | np.number) and size > 0 else None
    return record


def _batches(rows: pd.DataFrame) -> Iterator[pa.RecordBatch]:
    finite = np.isfinite(rows["estimate"].to_numpy(dtype=float, na_value=np.nan))
    ok = finite & (rows["status"] == "ok").to_numpy() if "status" in rows else finite
    rows = rows.assign(status=np.where(ok, "ok", "failed"), estimator=rows["estimator"].astype(str))
    columns = {}
    for name in COLUMNS:
        kind = SCHEMA.field(name).type
        if name not in rows or rows[name].isna().all():
            columns[name] = pa.nulls(len(rows), kind)
        else:
            columns[name] = pa.array(rows[name], kind, from_pandas=True)
    return iter(pa.table(columns).to_batches(65_536))
