"""One estimator's results for one target of one cell, gathered from batches of rows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats

COLUMNS = [
    "replication",
    "estimator",
    "target",
    "estimate",
    "std_error",
    "status",
    "message",
    "seconds",
    "sample_seconds",
    "evaluations",
    "dof",
    "diagnostics",
]
_MOST_MESSAGES = 20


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
    """The arrays hold the successful replications, in order of their numbers. Absent values are NaN."""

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

    @property
    def unconverged(self) -> int:
        converged = self.diagnostics.get("converged")
        return round(converged.count * (1 - converged.mean)) if converged else 0


Groups = dict[tuple[str, str], Replicates]


def gather(batches: Iterator[pa.RecordBatch], below: int | None = None) -> Groups:
    """Group a cell's rows by estimator and target, keeping only the replications `below` a number."""
    groups: Groups = {}
    pieces: dict[tuple[str, str], dict[str, list[NDArray[Any]]]] = {}
    for batch in batches:
        if below is not None:
            batch = batch.filter(pc.less(batch["replication"], below))
        estimators, targets = pc.dictionary_encode(batch["estimator"]), pc.dictionary_encode(batch["target"])
        codes = (
            estimators.indices.to_numpy().astype(np.int64) * len(targets.dictionary)
            + targets.indices.to_numpy()
        )
        for code in np.unique(codes):
            estimator, target = divmod(int(code), len(targets.dictionary))
            key = estimators.dictionary[estimator].as_py(), targets.dictionary[target].as_py()
            _add(
                groups.setdefault(key, Replicates()), pieces.setdefault(key, {}), batch.filter(codes == code)
            )
    for key, group in groups.items():
        _join(group, pieces.pop(key), key)
    return _with_absences(groups)


def _add(group: Replicates, pieces: dict[str, list[NDArray[Any]]], rows: pa.RecordBatch) -> None:
    if rows["message"].null_count < rows.num_rows:
        _count_messages(group, rows.filter(rows["message"].is_valid()))
    ok = pc.equal(rows["status"], "ok")
    group.failed += ok.false_count
    rows = rows.filter(ok) if ok.false_count else rows
    group.warned += rows.num_rows - rows["message"].null_count

    def numbers(name: str, kind: type = np.float64) -> NDArray[Any]:
        return rows[name].to_numpy(zero_copy_only=False).astype(kind)

    replication = numbers("replication", np.int64)
    arrays = {
        "replication": replication.astype(np.int32) if np.all(np.abs(replication) < 2**31) else replication,
        "estimate": numbers("estimate"),
        "std_error": numbers("std_error"),
        "dof": numbers("dof", np.float32),
        "seconds": numbers("seconds", np.float32) + np.nan_to_num(numbers("sample_seconds", np.float32)),
    }
    for name, values in arrays.items():
        pieces.setdefault(name, []).append(values)
    group.evaluations.add(numbers("evaluations"))
    entries = rows["diagnostics"].cast(pa.list_(pa.struct([("key", pa.string()), ("value", pa.float64())])))
    names, values = entries.flatten().flatten()
    names, values = pc.dictionary_encode(names), values.to_numpy(zero_copy_only=False)
    for code, name in enumerate(names.dictionary.to_pylist()):
        group.diagnostics.setdefault(name, RunningMean()).add(values[names.indices.to_numpy() == code])


def _count_messages(group: Replicates, rows: pa.RecordBatch) -> None:
    counted = pa.table(rows).group_by(["status", "message"], use_threads=False)
    for row in (
        counted.aggregate([("replication", "min"), ("replication", "count")]).slice(0, 1000).to_pylist()
    ):
        key = row["status"], row["message"]
        if key in group.messages or sum(status == key[0] for status, _ in group.messages) < _MOST_MESSAGES:
            group.messages[key] += row["replication_count"]
            group.first_seen[key] = min(row["replication_min"], group.first_seen.get(key, 2**63))


def _join(group: Replicates, pieces: dict[str, list[NDArray[Any]]], key: tuple[str, str]) -> None:
    seconds = np.concatenate(pieces.pop("seconds"))
    group.seconds = float(np.median(seconds, overwrite_input=True)) if seconds.size else np.nan
    del seconds
    numbers = np.concatenate(pieces.pop("replication"))
    # In one order, sums come out the same to the last bit however the run was chunked.
    order = slice(None) if np.all(numbers[1:] > numbers[:-1]) else np.argsort(numbers, kind="stable")
    group.replication = numbers = numbers[order]
    if np.any(repeated := numbers[1:] == numbers[:-1]):
        raise InputError(f"replication {numbers[1:][repeated][0]} of {key[0]!r} appears twice in one cell")
    for name in ("estimate", "std_error", "dof"):
        setattr(group, name, np.concatenate(pieces.pop(name))[order])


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
