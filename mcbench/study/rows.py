"""Estimates on their way from a replication to the store."""

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcbench.methods.estimate import Estimate

NUMBERS = ("estimate", "std_error", "dof", "evaluations", "seconds", "sample_seconds")
MAX_MESSAGE = 2000
_NAN, _LARGEST = math.nan, sys.float_info.max


class Rows(NamedTuple):
    """One cell's rows, in arrays so that they cost the client little. A NaN estimate is a failure."""

    replication: NDArray[np.int64]
    label: NDArray[np.int32]  # into `labels`
    labels: list[tuple[str, str]]  # estimator and target
    numbers: NDArray[np.float64]  # a column for each of NUMBERS
    messages: dict[int, str]  # by row
    diagnostic_offsets: NDArray[np.int32]
    diagnostic_keys: NDArray[np.int32]  # into `diagnostic_names`
    diagnostic_names: list[str]
    diagnostic_values: NDArray[np.float64]
    tracebacks: dict[str, str]  # each estimator's first

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isnan(self.numbers[:, 0])


class Unusable(Exception):
    """An estimator returned something that is no estimate."""


@dataclass
class RowBuilder:
    replication: list[int] = field(default_factory=list)
    label: list[int] = field(default_factory=list)
    labels: dict[tuple[str, str], int] = field(default_factory=dict)
    numbers: list[float] = field(default_factory=list)
    messages: dict[int, str] = field(default_factory=dict)
    offsets: list[int] = field(default_factory=lambda: [0])
    keys: list[str] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    tracebacks: dict[str, str] = field(default_factory=dict)

    def add(
        self,
        replication: int,
        label: tuple[str, str],
        result: Any,
        times: tuple[float, float],
        message: str | None,
    ) -> None:
        """A row for one target's result. A result that is no finite number makes it a failure."""
        try:
            if isinstance(result, Estimate):
                numbers = _numbers_of(result)
                self._add_diagnostics(result.diagnostics)
            else:
                numbers = (_finite(result), _NAN, _NAN, _NAN)
        except Unusable as error:
            self.fail(replication, [label], f"{error} ({message})" if message else str(error), times)
        else:
            self._append(replication, label, numbers + times, message)

    def fail(
        self,
        replication: int,
        labels: Iterable[tuple[str, str]],
        message: str,
        times: tuple[float, float] = (_NAN, _NAN),
    ) -> None:
        for label in labels:
            self._append(replication, label, (_NAN, _NAN, _NAN, _NAN, *times), message)

    def build(self) -> Rows:
        names = {name: index for index, name in enumerate(dict.fromkeys(self.keys))}
        return Rows(
            np.array(self.replication, dtype=np.int64),
            np.array(self.label, dtype=np.int32),
            list(self.labels),
            np.array(self.numbers, dtype=np.float64).reshape(-1, len(NUMBERS)),
            self.messages,
            np.array(self.offsets, dtype=np.int32),
            np.fromiter(map(names.__getitem__, self.keys), np.int32, len(self.keys)),
            [str(name) for name in names],
            np.array(self.values, dtype=np.float64),
            self.tracebacks,
        )

    def _add_diagnostics(self, diagnostics: Mapping[str, float]) -> None:
        try:
            values = list(map(float, diagnostics.values()))
        except (AttributeError, TypeError, ValueError):
            raise Unusable(f"diagnostics must map names to numbers, not {diagnostics!r}") from None
        self.keys += diagnostics
        self.values += values

    def _append(
        self, replication: int, label: tuple[str, str], numbers: tuple[float, ...], message: str | None
    ) -> None:
        if message:
            self.messages[len(self.label)] = message[:MAX_MESSAGE].encode(errors="replace").decode()
        self.replication.append(replication)
        self.label.append(self.labels.setdefault(label, len(self.labels)))
        self.numbers += numbers
        self.offsets.append(len(self.keys))


def _number(value: Any, what: str) -> float:
    if isinstance(value, (float, int)):
        return value
    if isinstance(value, Real | np.bool_):
        return float(value)
    if getattr(value, "size", None) == 1 and np.asarray(value).dtype.kind in "biuf":
        return float(np.asarray(value).item())
    shape = f" of shape {value.shape}" if hasattr(value, "shape") else ""
    kind = "None" if value is None else f"a {type(value).__name__}{shape}"
    raise Unusable(f"the {what} is {kind}, not a real number")


def _finite(value: Any) -> float:
    number = _number(value, "estimate")
    if not -_LARGEST < number < _LARGEST:
        raise Unusable(f"the estimate is {'NaN' if number != number else 'infinite'}")
    return number


def _numbers_of(estimate: Estimate) -> tuple[float, ...]:
    value, error, dof, count = estimate.value, estimate.std_error, estimate.dof, estimate.evaluations
    if not (isinstance(value, float) and -_LARGEST < value < _LARGEST):
        value = _finite(value)
    if not isinstance(error, float):
        error = _NAN if error is None else _number(error, "standard error")
    freedom = _NAN if dof is None else dof if type(dof) is int else _number(dof, "dof")
    cost = _NAN if count is None else count if type(count) is int else _number(count, "count of evaluations")
    if error < 0 or freedom <= 0 or cost < 0 or cost > 2**62:
        raise Unusable(f"std_error={error}, dof={dof} or evaluations={count} is out of range")
    return value, error, freedom, cost
