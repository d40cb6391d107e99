"""Turning what estimators return into rows."""

import math
import sys
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from mcbench.methods.estimate import Estimate
from mcbench.study.rows import Column, Label, Rows, Texts, numbered

MAX_MESSAGE, _MOST_UNREAD = 2000, 128
_NAN, _LARGEST = math.nan, sys.float_info.max
_DETAILS = ("std_error", "dof", "evaluations")
_INFERENCES = ("lower", "upper", "p_value")


class Unusable(Exception):
    """An estimator returned something that is no estimate."""


class RowBuilder:
    """Flat lists, since this runs once for each estimate. A bare number pays for no column that it lacks."""

    def __init__(self) -> None:
        self._labels: dict[Label, int] = {}
        self._basics: list[float] = []  # label, replication, estimate and two times, for each row
        self._details: list[float] = []  # row, _DETAILS and count of diagnostics, for each Estimate
        self._inferences: list[float] = []  # row and _INFERENCES, for each Estimate that has any
        self._truths: list[tuple[int, int, Mapping[str, float]]] = []  # for the rows from one to another
        self._unread: list[tuple[int, Estimate, Mapping[str, float], str | None]] = []
        self._messages: dict[int, str] = {}
        self._keys: list[str] = []
        self._values: list[float] = []

    def __len__(self) -> int:
        return len(self._basics) // 5

    def code_of(self, label: Label) -> int:
        return self._labels.setdefault(label, len(self._labels))

    def add(
        self, code: int, replication: int, result: Any, seconds: float, sampling: float, message: str | None
    ) -> None:
        """A row for one target's result. A result that is no finite number makes it a failure."""
        if isinstance(result, Estimate):
            row, diagnostics = len(self._basics) // 5, result.diagnostics
            self._basics += (code, replication, _NAN, seconds, sampling)
            # What the estimator could still change is copied, or read at once.
            is_fixed = isinstance(result.value, float) and isinstance(result.std_error, float)
            is_fixed &= type(diagnostics) is dict
            self._unread.append((row, result, {**diagnostics} if is_fixed else diagnostics, message))
            if not is_fixed or len(self._unread) >= _MOST_UNREAD:
                self._read_estimates()
            return
        if not (isinstance(result, float) and -_LARGEST < result < _LARGEST):
            try:
                result = _finite(result)
            except Unusable as error:
                result, message = _NAN, _with_warning(error, message)
        if message:
            self._note(len(self), message)
        self._basics += (code, replication, result, seconds, sampling)

    def fail(
        self, codes: Iterable[int], replication: int, message: str, seconds: float, sampling: float
    ) -> None:
        for code in codes:
            self._note(len(self), message)
            self._basics += (code, replication, _NAN, seconds, sampling)

    def judge(self, first_row: int, truths: Mapping[str, float]) -> None:
        """Give these truths to the rows that have been added since."""
        self._truths.append((first_row, len(self), truths))

    def build(self) -> Rows:
        self._read_estimates()
        label, replication, *basics = np.array(self._basics, np.float64).reshape(-1, 5).T
        numbers = dict(zip(("estimate", "seconds", "sample_seconds"), map(np.copy, basics), strict=True))
        offsets, message = np.zeros(len(label) + 1, np.int32), np.full(len(label), -1, np.int32)
        if self._details:
            where, *details, counts = np.array(self._details, np.float64).reshape(-1, len(_DETAILS) + 2).T
            offsets[where.astype(np.intp) + 1] = counts
            numbers |= self._scattered(_DETAILS, where, details)
            np.trunc(numbers["evaluations"], out=numbers["evaluations"])
        if self._inferences:
            where, *details = np.array(self._inferences, np.float64).reshape(-1, len(_INFERENCES) + 1).T
            numbers |= self._scattered(_INFERENCES, where, details)
        if self._truths:
            targets = [own[3] for own in self._labels]
            column = numbers["replication_truth"] = np.full(len(label), _NAN)
            for start, stop, truths in self._truths:
                column[start:stop] = [truths.get(targets[int(code)], _NAN) for code in label[start:stop]]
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

    def _scattered(self, names: Iterable[str], rows: Column, columns: list[Column]) -> dict[str, Column]:
        full = np.full((len(columns), len(self)), _NAN)
        full[:, rows.astype(np.intp)] = columns
        return dict(zip(names, full, strict=True))

    def _read_estimates(self) -> None:
        """In one tight loop. Between an estimator's calls this code is cold, and far slower."""
        for row, estimate, diagnostics, message in self._unread:
            try:
                self._basics[5 * row + 2] = self._add_details(row, estimate, diagnostics)
            except Unusable as error:
                message = _with_warning(error, message)
            if message:
                self._note(row, message)
        self._unread.clear()

    def _add_details(self, row: int, estimate: Estimate, diagnostics: Mapping[str, float]) -> float:
        value, *details = _numbers_of(estimate)
        try:
            values = list(map(float, diagnostics.values()))
        except (AttributeError, TypeError, ValueError):
            raise Unusable(f"diagnostics must map names to numbers, not {diagnostics!r}") from None
        if not (estimate.lower is None and estimate.upper is None and estimate.p_value is None):
            self._inferences += (row, *_inferences_of(estimate))
        self._keys += diagnostics
        self._values += values
        self._details += (row, *details, len(values))
        return value

    def _note(self, row: int, message: str) -> None:
        self._messages[row] = message[:MAX_MESSAGE].encode(errors="replace").decode()


def _with_warning(error: Unusable, warning: str | None) -> str:
    return f"{error} ({warning})" if warning else str(error)


def _number(value: Any, what: str) -> float:
    if isinstance(value, (float, int)):
        return value
    if isinstance(value, Real | np.bool_):
        return float(value)
    if getattr(value, "size", None) == 1 and np.asarray(value).dtype.kind in "biuf":
        return _NAN if np.ma.is_masked(value) else float(np.asarray(value).item())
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


def _inferences_of(estimate: Estimate) -> tuple[float, float, float]:
    lower, upper, p_value = _NAN, _NAN, _NAN
    if estimate.lower is not None or estimate.upper is not None:
        lower = -math.inf if estimate.lower is None else _number(estimate.lower, "lower limit")
        upper = math.inf if estimate.upper is None else _number(estimate.upper, "upper limit")
    if estimate.p_value is not None:
        p_value = _number(estimate.p_value, "p-value")
    if lower > upper:
        raise Unusable(f"the interval's lower limit, {lower}, is above its upper one, {upper}")
    if p_value < 0 or p_value > 1 + 1e-12:  # twice a tail of one half may round up
        raise Unusable(f"the p-value is {p_value}, which is not between 0 and 1")
    return lower, upper, min(p_value, 1.0)
