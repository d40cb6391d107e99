"""What a run writes into the manifest."""

import dataclasses
import datetime
import fnmatch
import hashlib
import importlib.metadata
import inspect
import math
import platform
from pathlib import Path
from typing import Any

import mcbench
from mcbench.run.request import Settings, Work
from mcbench.store.manifest import CellRecord, PublishedRecord, ScenarioRecord
from mcbench.study import provenance
from mcbench.study.cells import Cell, canonical, cell_from_key
from mcbench.study.definition import Definition
from mcbench.study.packing import is_users_file
from mcbench.study.published import Published, read_published


def record_design(record: ScenarioRecord, work: Work) -> None:
    definition = work.definition
    record.description, record.source, record.readings = (
        definition.description,
        definition.source,
        definition.readings,
    )
    record.size_parameter = _size_parameter(definition)
    record.inputs |= work.preparer.files
    for key, cell in work.cells.items():
        stored = record.cells.setdefault(key, CellRecord())
        stored.truth, stored.sample_size = cell.truth, cell.sample_size
        stored.theory = [
            dataclasses.replace(theory, value=float(theory.value), error=float(theory.error))
            for theory in work.preparer.theory(cell.cell)
            if math.isfinite(theory.value + theory.error)
        ]
    record.published = _tie_published(record, work) or record.published


def origin_of(definition: Definition, estimator: str) -> str | None:
    """The name or file from which `replay` can load the estimator."""
    if definition.origin and definition.origin.lower().endswith(".py"):
        return definition.origin
    code = getattr(inspect.unwrap(definition.estimators[estimator].function), "__code__", None)
    module = getattr(definition.estimators[estimator].function, "__module__", None) or ""
    if code and not module.startswith("mcbench.") and is_users_file(file := code.co_filename):
        return str(Path(file).resolve()) if Path(file).is_file() else None
    return definition.origin


def run_record(works: list[Work], settings: Settings) -> dict[str, Any]:
    origins = (origin_of(work.definition, name) for work in works for name in work.estimators)
    files = sorted({Path(origin) for origin in origins if origin and Path(origin).is_file()})
    libraries = {name: importlib.metadata.version(name) for name in ("pyarrow", "distributed")}
    return {
        "started": now(),
        "finished": None,
        "scenarios": {work.definition.name: work.replications for work in works},
        "precision": settings.precision,
        "timeout": settings.timeout,
        "ran_on": settings.cluster.label,
        "host": platform.node(),
        "platform": platform.platform(),
        "versions": provenance.versions() | libraries | {"python": platform.python_version()},
        "source_hash": provenance.source_hash(),
        "commit": provenance.commit_of(Path(mcbench.__file__).parent),
        "scenario_hashes": {str(file): hashlib.sha256(file.read_bytes()).hexdigest()[:12] for file in files},
        "scenario_commits": {str(file): provenance.commit_of(file.parent) for file in files},
    }


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


def _size_parameter(definition: Definition) -> str | None:
    size = definition.sample_size
    names = list(inspect.signature(size).parameters) if callable(size) else [size or "n"]
    return next((str(name) for name in names if name in definition.parameters), None)


def _tie_published(record: ScenarioRecord, work: Work) -> list[PublishedRecord]:
    """For each figure and reading, the stored cell that answers for it: the one nearest in sample size."""
    definition = work.definition
    figures = read_published(definition.published)
    grids = [block for preset in (None, "quick", "full") for block in definition.grid_for(preset)]
    papers_values = {
        name: [work.preparer.identify_value(name, value) for block in grids for value in block[name]]
        for name in (definition.parameters if figures else ())
        if name != record.size_parameter
    }
    cells = {key: cell_from_key(key) for key in record.cells}
    tied = []
    for figure in figures:
        by_reading: dict[Any, list[str]] = {}
        for key, cell in cells.items():
            if _answers(cell, figure, papers_values):
                by_reading.setdefault(cell.get("reading"), []).append(key)
        for reading, keys in by_reading.items():
            goal = figure.sample_size or max(record.cells[key].sample_size or 1 for key in keys)
            key = min(keys, key=lambda key: abs(math.log((record.cells[key].sample_size or goal) / goal)))
            tied.append(_published_record(definition, figure, key, reading))
    return tied


def _answers(cell: Cell, figure: Published, papers_values: dict[str, list[Any]]) -> bool:
    allowed = papers_values | {name: [canonical(value)] for name, value in figure.setting.items()}
    return all(name in cell and cell[name] in values for name, values in allowed.items())


def _published_record(definition: Definition, figure: Published, cell: str, reading: Any) -> PublishedRecord:
    name = figure.identifier(definition.name)
    explanations = (
        explanation.text
        for explanation in definition.explanations
        if fnmatch.fnmatchcase(name, explanation.pattern) and explanation.reading in (None, reading)
    )
    fields = {key: value for key, value in vars(figure).items() if key != "setting"}
    return PublishedRecord(
        id=name, cell=cell, reading=reading, explanation=next(explanations, None), **fields
    )
