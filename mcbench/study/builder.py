"""Turning what estimators return into rows."""

import math
import sys
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from mcbench.methods.estimate import Estimate
from mcbench.study.rows import Label, Rows, Texts, numbered

MAX_MESSAGE = 2000
_NAN, _LARGEST = math.nan, sys.float_info.max
_DETAILS = ("std_error", "dof", "evaluations")


class Unusable(Exception):
    """An estimator returned something that is no estimate."""


class RowBuilder:
    """Flat lists, since this runs once for each estimate. A bare number pays for no column that it lacks."""

    def __init__(self) -> None:
        self._labels: dict[Label, int] = {}
        self._basics: list[float] = []  # label, replication, estimate and two times, for each row
        self._details: list[float] = []  # row, _DETAILS and count of diagnostics, for each Estimate
        self._messages: dict[int, str] = {}
        self._keys: list[str] = []
        self._values: list[float] = []

    def code_of(self, label: Label) -> int:
        return self._labels.setdefault(label, len(self._labels))

    def add(
        self, code: int, replication: int, result: Any, seconds: float, sampling: float, message: str | None
    ) -> None:
        """A row for one target's result. A result that is no finite number makes it a failure."""
        if not (isinstance(result, float) and -_LARGEST < result < _LARGEST):
            try:
                result = self._add_details(result) if isinstance(result, Estimate) else _finite(result)
            except Unusable as error:
                result, message = _NAN, f"{error} ({message})" if message else str(error)
        if message:
            self._note(message)
        self._basics += (code, replication, result, seconds, sampling)

    def fail(
        self, codes: Iterable[int], replication: int, message: str, seconds: float, sampling: float
    ) -> None:
        for code in codes:
            self._note(message)
            self._basics += (code, replication, _NAN, seconds, sampling)

    def build(self) -> Rows:
        label, replication, *basics = np.array(self._basics, np.float64).reshape(-1, 5).T
        numbers = dict(zip(("estimate", "seconds", "sample_seconds"), map(np.copy, basics), strict=True))
        offsets, message = np.zeros(len(label) + 1, np.int32), np.full(len(label), -1, np.int32)
        if self._details:
            where, *details, counts = np.array(self._details, np.float64).reshape(-1, len(_DETAILS) + 2).T
            rows = where.astype(np.intp)
            offsets[rows + 1] = counts
            for name, values in zip(_DETAILS, details, strict=True):
                numbers[name] = np.full(len(label), _NAN)
                numbers[name][rows] = np.trunc(values) if name == "evaluations" else values
        messages, message[list(self._messages)] = numbered(self._messages.values())
        names, name_index = numbered(self._keys)
        return Rows(
            list(self._labels),
            label.astype(np.int32),
            replication.astype(np.int32),
            numbers,
            Texts(messages, message),
            np.cumsum(offsets, dtype=np.int32),
            Texts([str(name) for name in names], name_index),
            np.array(self._values, np.float64),
        )

    def _add_details(self, estimate: Estimate) -> float:
        value, *details = _numbers_of(estimate)
        diagnostics: Mapping[str, float] = estimate.diagnostics
        try:
            values = list(map(float, diagnostics.values()))
        except (AttributeError, TypeError, ValueError):
            raise Unusable(f"diagnostics must map names to numbers, not {diagnostics!r}") from None
        self._keys += diagnostics
        self._values += values
        self._details += (len(self._basics) // 5, *details, len(values))
        return value

    def _note(self, message: str) -> None:
        self._messages[len(self._basics) // 5] = message[:MAX_MESSAGE].encode(errors="replace").decode()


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
