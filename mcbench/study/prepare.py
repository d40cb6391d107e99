"""Turning a scenario's cells into jobs: reading inputs, computing set-ups, truths and theory."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mcbench.errors import InputError, unknown
from mcbench.study.calls import bind, call_on_client
from mcbench.study.cells import Cell, canonical, cell_from_key, cell_key, cell_text
from mcbench.study.declarations import Theory
from mcbench.study.definition import Definition, Function
from mcbench.study.readonly import protect
from mcbench.study.replicate import Job
from mcbench.study.streams import Streams


@dataclass(frozen=True)
class PreparedCell:
    cell: Cell
    job: Job
    truth: dict[str, float]
    sample_size: float | None


class Preparer:
    """Does a scenario's client-side work, each piece once. Making one checks every signature."""

    def __init__(self, definition: Definition, seed: int) -> None:
        if not definition.estimators:
            raise InputError(
                f"scenario {definition.name!r} has no estimator; add one with @scenario.estimator"
            )
        self.definition, self.seed = definition, seed
        self.files: dict[str, str] = {}  # from the digest that stands for an input in a cell, to its path
        self._digests: dict[tuple[str, str], str] = {}
        self._contents: dict[str, Any] = {}
        self._results: dict[tuple[Function, str], Any] = {}
        self._names = ["rng", *definition.parameters, *definition.setups]
        self.sampler = definition.sampler and bind(definition.sampler, self._names, "the sampling step")
        self.estimators = {
            name: bind(estimator.function, self._names, f"estimator {name!r}", has_data=bool(self.sampler))
            for name, estimator in definition.estimators.items()
        }
        self._needs: dict[str, set[str]] = {name: {name} for name in definition.parameters}
        for name, function in definition.setups.items():  # a set-up may name only earlier ones
            self._needs[name] = self._parameters_behind(function, f"set-up {name!r}")

    def identify(self, cell: Cell) -> Cell:
        """The cell with each input's path replaced by a digest of its content."""
        return {name: self.identify_value(name, value) for name, value in cell.items()}

    def identify_value(self, name: str, value: Any) -> Any:
        return self._read(name, value) if name in self.definition.inputs else value

    def restore(self, key: str, files: Mapping[str, str]) -> PreparedCell:
        """Prepare a stored cell, reading its inputs from where they were."""
        cell = cell_from_key(key)
        for name in self.definition.inputs:
            if cell[name] not in self._contents and self._read(name, files.get(cell[name])) != cell[name]:
                raise InputError(f"{files[cell[name]]} has changed since the study read it")
        return self.prepare({name: cell[name] for name in self.definition.parameters})

    def prepare(self, cell: Cell) -> PreparedCell:
        definition, truth = self.definition, self._truth(cell)
        known = tuple(dict.fromkeys((*truth, *definition.targets)))
        active = {
            name: estimator
            for name, estimator in definition.estimators.items()
            if estimator.when is None or self._evaluate(estimator.when, cell, f"when= of {name!r}")
        }
        for estimator in active.values():
            for target in set(estimator.targets or ()) - set(known) if known else ():
                raise unknown("target", target, known)
        calls = {name: self.estimators[name] for name in active}
        named = [name for call in (self.sampler, *calls.values()) if call for name in call.names]
        job = Job(
            scenario=definition.name,
            cell=cell_key(cell),
            seed=self.seed,
            values={name: self._value(name, cell) for name in named if name != "rng"},
            sampler=self.sampler,
            estimators=calls,
            targets={name: estimator.targets or known for name, estimator in active.items()},
        )
        return PreparedCell(cell, job, truth, self._sample_size(cell))

    def theory(self, cell: Cell) -> list[Theory]:
        values: list[Theory] = []
        for function in self.definition.theories:
            given = self._evaluate(function, cell, "the theory") or []
            values += [given] if isinstance(given, Theory) else given
        if not all(isinstance(value, Theory) for value in values):
            raise InputError("a theory function must yield mcbench.Theory values")
        return values

    def _truth(self, cell: Cell) -> dict[str, float]:
        truth: Any = self.definition.truth
        truth = self._evaluate(truth, cell, "the truth") if callable(truth) else truth
        if truth is None:
            return {}
        if not isinstance(truth, Mapping):
            if len(self.definition.targets) > 1:
                raise InputError("the scenario has several targets, so its truth must be a mapping")
            truth = {(*self.definition.targets, "value")[0]: truth}
        for target, value in truth.items():
            if not (isinstance(value, Real) or np.shape(value) == ()) or not _is_finite(value):
                raise InputError(f"the truth of {target!r} must be a finite number, not {value!r}")
        return {str(target): float(value) for target, value in truth.items()}

    def _sample_size(self, cell: Cell) -> float | None:
        declared = self.definition.sample_size
        size = self._evaluate(declared, cell, "sample_size") if callable(declared) else declared
        size = cell.get(size or "n") if size is None or isinstance(size, str) else size
        if isinstance(size, Real) and not isinstance(size, bool) and float(size) > 0:
            return canonical(size)
        if declared is not None:
            raise InputError(f"the sample size must be a positive number, not {size!r}")
        return None

    def _value(self, name: str, cell: Cell) -> Any:
        if name in self.definition.setups:
            return self._evaluate(self.definition.setups[name], cell, f"set-up {name!r}")
        return self._contents[cell[name]] if name in self.definition.inputs else cell[name]

    def _parameters_behind(self, function: Function, role: str) -> set[str]:
        names = bind(function, ["rng", *self._needs], role).names
        return set().union(*(self._needs[name] for name in names if name != "rng"))

    def _evaluate(self, function: Function, cell: Cell, role: str) -> Any:
        needs = self._parameters_behind(function, role)
        relevant = {name: value for name, value in cell.items() if name in needs}
        key = function, cell_key(relevant)
        if key not in self._results:
            names = bind(function, self._names, role).names
            arguments = {name: protect(self._value(name, cell)) for name in names if name != "rng"}
            if "rng" in names:
                arguments["rng"] = Streams(self.seed, self.definition.name, key[1], role)()
            where = f"{role} at {cell_text(relevant)}" if relevant else role
            result = call_on_client(where, function, **arguments)
            self._results[key] = call_on_client(where, list, result) if hasattr(result, "send") else result
        return self._results[key]

    def _read(self, name: str, path: object) -> str:
        if not isinstance(path, str):
            raise InputError(f"parameter {name!r} must be the path of a file, not {path!r}")
        if (name, path) not in self._digests:
            file = Path(path).expanduser()
            content = call_on_client(f"reading {path}", self.definition.inputs[name], file)
            digest = self._digests[name, path] = f"sha256:{_digest(content)[:16]}"
            self._contents[digest], self.files[digest] = content, str(file.resolve())
        return self._digests[name, path]


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False


def _digest(content: Any) -> str:
    """A hash of values alone, so that the same numbers saved another way are the same cell."""
    if hasattr(content, "items") and not isinstance(content, np.ndarray):
        content = sorted((str(key), _digest(value)) for key, value in content.items())
    if isinstance(content, np.ndarray) and content.dtype.kind in "biuf":
        data = repr(content.shape).encode() + np.ascontiguousarray(content, dtype="<f8").tobytes()
    elif isinstance(content, list | tuple | np.ndarray):
        data = " ".join(map(_digest, content)).encode()
    elif isinstance(content, str | bytes | Real | None):
        data = repr(content.item() if isinstance(content, np.generic) else content).encode()
    else:
        raise InputError(f"an input must be read as arrays, numbers or text, not a {type(content).__name__}")
    return hashlib.sha256(data).hexdigest()
