"""One estimator's results for one target of one cell, gathered from batches of rows."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats
from mcbench.study.rows import Column, Label, Place, Rows

_MOST_MESSAGES, _ENOUGH_TIMES = 20, 1000
_KEPT = {"estimate": np.float64, "std_error": np.float64, "dof": np.float32}
_OPTIONAL = ("lower", "upper", "p_value", "replication_truth", "is_warned", "is_unconverged")


@dataclass
class RunningMean:
    """A mean and its standard error, merged batch by batch (Chan, Golub and LeVeque)."""

    count: int = 0
    mean: float = 0.0
    root_squares: float = 0.0  # a root, so that no scale overflows

    def add(self, values: Floats) -> None:
        values = values[np.isfinite(values)]
        if not values.size:
            return
        mean, total = float(values.mean()), self.count + values.size
        scale = float(np.abs(values - mean).max()) or 1.0
        within = scale * float(np.sqrt(np.square((values - mean) / scale).sum()))
        between = (mean - self.mean) * (self.count * values.size / total) ** 0.5
        self.root_squares = float(np.hypot(np.hypot(self.root_squares, within), between))
        self.mean += (mean - self.mean) * (values.size / total)
        self.count = total

    @property
    def error(self) -> float:
        return self.root_squares / (self.count * (self.count - 1)) ** 0.5 if self.count > 1 else np.nan


@dataclass
class Replicates:
    """The arrays hold the successful replications, in order of their numbers.

    Absent values are NaN, and an optional array that would hold nothing else is None.
    """

    replication: NDArray[Any] = field(default_factory=lambda: np.empty(0, np.int64))
    estimate: Floats = field(default_factory=lambda: np.empty(0))
    std_error: Floats = field(default_factory=lambda: np.empty(0))
    dof: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    seconds: float = np.nan  # the median, which compilation in a first call does not move
    evaluations: RunningMean = field(default_factory=RunningMean)
    diagnostics: dict[str, RunningMean] = field(default_factory=dict)
    failed: int = 0
    warned: int = 0
    messages: Counter[tuple[str, str]] = field(default_factory=Counter)  # by status and text
    first_seen: dict[tuple[str, str], int] = field(default_factory=dict)
    own_seconds: float = np.nan  # without the sampling step
    lower: Floats | None = None
    upper: Floats | None = None
    p_value: Floats | None = None
    replication_truth: Floats | None = None
    is_warned: Floats | None = None  # 1 where it is so
    is_unconverged: Floats | None = None
    is_centred: bool = False  # estimates and limits have had `replication_truth` taken from them
    excluded: int = 0  # on request
    summed: tuple[str, ...] = ()  # the targets, if each estimate is the root of their summed squared errors

    def take(self, chosen: Column) -> "Replicates":
        arrays: dict[str, Any] = {name: getattr(self, name) for name in ("replication", *_KEPT, *_OPTIONAL)}
        return replace(self, **{name: own[chosen] for name, own in arrays.items() if own is not None})

    @property
    def unconverged(self) -> int:
        converged = self.diagnostics.get("converged")
        return round(converged.count * (1 - converged.mean)) if converged else 0


Groups = dict[tuple[str, str], Replicates]


def gather(batches: Iterable[Rows]) -> dict[Place, Groups]:
    """Group each cell's rows by estimator and target."""
    groups: dict[Label, Replicates] = {}
    pieces: dict[Label, dict[str, list[Any]]] = {}
    for rows in batches:
        failed, own_seconds = rows.failed, rows.column("seconds").astype(np.float32)
        seconds = own_seconds + np.nan_to_num(rows.column("sample_seconds")).astype(np.float32)
        has_messages, optional = bool(rows.message.values), _optional_columns(rows)
        for label, own in rows.by():
            if label not in groups:
                groups[label], pieces[label] = Replicates(), {}
            group, ok = groups[label], own[~failed[own]]
            group.failed += len(own) - len(ok)
            if has_messages:
                _count_messages(group, rows, own[rows.message.codes[own] >= 0], failed)
            columns = {"replication": _compact(rows.replication[ok]), "seconds": seconds[ok]}
            columns["own_seconds"] = own_seconds[ok[:_ENOUGH_TIMES]]
            columns |= {name: _kept(rows, name, ok) for name in _KEPT}
            for name, values in columns.items():
                pieces[label].setdefault(name, []).append(values)
            for name, values in optional.items():  # with its place, as other batches may lack the column
                place = len(pieces[label]["replication"]) - 1
                pieces[label].setdefault(name, []).append((place, values[ok]))
            _add_means(group, rows, ok)
    cells: dict[Place, Groups] = {}
    for label, group in groups.items():
        _join(group, pieces.pop(label), label[2])
        cells.setdefault(label[:2], {})[label[2:]] = group
    return {place: _with_absences(own) for place, own in cells.items()}


def _optional_columns(rows: Rows) -> dict[str, Column]:
    found = {name: rows.numbers[name] for name in _OPTIONAL if name in rows.numbers}
    if rows.message.values:
        found["is_warned"] = np.where(rows.message.codes >= 0, 1.0, np.nan)
    if "converged" in (names := rows.diagnostic_name).values:
        entries = np.flatnonzero(
            (names.codes == names.values.index("converged")) & (rows.diagnostic_value == 0)
        )
        found["is_unconverged"] = np.full(len(rows), np.nan)
        found["is_unconverged"][np.searchsorted(rows.diagnostic_offsets, entries, side="right") - 1] = 1
    return found


def _median(values: Column) -> float:
    values = values[~np.isnan(values)]
    values.sort()
    return float(values[values.size // 2] + values[(values.size - 1) // 2]) / 2 if values.size else np.nan


def _compact(numbers: Column) -> Column:
    return numbers.astype(np.int32) if np.abs(numbers).max(initial=0) < 2**31 else numbers


def _kept(rows: Rows, name: str, chosen: Column) -> Column:
    if name not in rows.numbers:
        return np.full(len(chosen), np.nan, _KEPT[name])
    return rows.numbers[name][chosen].astype(_KEPT[name], copy=False)


def _add_means(group: Replicates, rows: Rows, ok: Column) -> None:
    if "evaluations" in rows.numbers:
        group.evaluations.add(rows.numbers["evaluations"][ok])
    if rows.diagnostic_value.size:
        entries = rows.diagnostics_at(ok)[1]
        names, values = rows.diagnostic_name.codes[entries], rows.diagnostic_value[entries]
        distinct, first = np.unique(names, return_index=True)
        for code in distinct[np.argsort(first)].tolist():
            mean = group.diagnostics.setdefault(rows.diagnostic_name.values[code], RunningMean())
            mean.add(values[names == code])


def _count_messages(group: Replicates, rows: Rows, noted: Column, failed: Column) -> None:
    group.warned += int(np.count_nonzero(~failed[noted]))
    noted = noted[np.argsort(rows.replication[noted], kind="stable")]
    kinds = 2 * rows.message.codes[noted].astype(np.int64) + failed[noted]
    _, first, counts = np.unique(kinds, return_index=True, return_counts=True)
    for at, count in sorted(zip(first.tolist(), counts.tolist(), strict=True))[:1000]:
        key = "failed" if failed[noted[at]] else "ok", rows.message(noted[at]) or ""
        if key in group.messages or sum(status == key[0] for status, _ in group.messages) < _MOST_MESSAGES:
            group.messages[key] += count
            group.first_seen[key] = min(int(rows.replication[noted[at]]), group.first_seen.get(key, 2**63))


def _join(group: Replicates, pieces: dict[str, list[Any]], estimator: str) -> None:
    def whole(name: str) -> Column:
        parts = pieces.pop(name)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    group.seconds, group.own_seconds = _median(whole("seconds")), _median(whole("own_seconds"))
    sizes = list(map(len, pieces["replication"]))
    numbers = whole("replication")
    # In one order, sums come out the same to the last bit however the run was chunked.
    order = slice(None) if (numbers[1:] > numbers[:-1]).all() else np.argsort(numbers, kind="stable")
    group.replication = numbers = numbers[order]
    if (repeated := numbers[1:] == numbers[:-1]).any():
        raise InputError(f"replication {numbers[1:][repeated][0]} of {estimator!r} appears twice in one cell")
    for name in _KEPT:
        setattr(group, name, whole(name)[order])
    for name in pieces:
        given = dict(pieces[name])
        values = np.concatenate([given.get(place, np.full(size, np.nan)) for place, size in enumerate(sizes)])
        setattr(group, name, None if np.isnan(values).all() else values[order])


def _with_absences(groups: Groups) -> Groups:
    """Count against each target the replications in which its estimator ran but gave nothing for it.

    That covers the failures stored under `value`, where a scenario names no targets.
    """
    for estimator in {name for name, _ in groups}:
        own = {target: group for (name, target), group in groups.items() if name == estimator}
        untargeted = Replicates()
        if "value" in own and not own["value"].estimate.size and any(g.estimate.size for g in own.values()):
            untargeted = own.pop("value")
            del groups[estimator, "value"]
        ran = max(group.estimate.size + group.failed for group in own.values()) + untargeted.failed
        for group in own.values():
            group.failed = ran - group.estimate.size
            group.messages += untargeted.messages
            group.first_seen = untargeted.first_seen | group.first_seen
    return groups
