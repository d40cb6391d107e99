"""Running replications of one cell."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, MutableSequence, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from mcbench.errors import InputError, unknown
from mcbench.methods.estimate import Estimate
from mcbench.study.calls import Call, describe, users_traceback
from mcbench.study.readonly import can_share, protect
from mcbench.study.rows import RowBuilder, Rows
from mcbench.study.streams import Streams

_BARE = frozenset([Estimate, float, np.float64])  # asking whether these are mappings is slow
SAMPLER = 0  # estimators are steps 1, 2, ...


@dataclass(frozen=True)
class Job:
    """All that a worker needs to replicate one cell. It holds no truth and no published figure."""

    scenario: str
    cell: str
    seed: int
    values: Mapping[str, Any]
    sampler: Call | None
    estimators: Mapping[str, Call]
    targets: Mapping[str, tuple[str, ...]]  # each estimator's known ones


@dataclass(frozen=True)
class Chunk:
    """Replications of some estimators. `fatal` has the (replication, step) pairs to fail untried, and why."""

    replications: Sequence[int]
    estimators: tuple[str, ...]
    fatal: Mapping[tuple[int, int], str] = field(default_factory=dict)


def replicate(
    job: Job,
    chunk: Chunk,
    position: MutableSequence[int] | None = None,
    on_error: Callable[[BaseException], None] | None = None,
) -> Rows:
    """Run a chunk. `position` is kept at (replication, step), so that a watcher can tell where it died."""
    position = [0, 0] if position is None else position
    rows, fatal = RowBuilder(), chunk.fatal
    steps = [_Step(job, job.estimators[name], name) for name in chunk.estimators]
    sampler = _Step(job, job.sampler) if job.sampler and any(step.takes_data for step in steps) else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)  # these come whenever the collector runs
        for replication in chunk.replications:
            data, sample_seconds, sample_failure, sample_warning = None, 0.0, None, None
            if sampler:
                position[0], position[1] = replication, SAMPLER
                sample_failure = fatal.get((replication, SAMPLER))
                if not sample_failure:
                    data, sample_seconds, sample_failure = sampler.attempt(replication, None, rows, on_error)
                sample_failure = sample_failure and f"while sampling: {sample_failure}"
                data = protect(data)
                shared = can_share(data)
                sample_warning = _first_warning(caught) if caught else None
            for number, step in enumerate(steps, 1):
                position[0], position[1] = replication, number
                failure = (step.takes_data and sample_failure) or (fatal and fatal.get((replication, number)))
                result, seconds = None, 0.0
                if not failure:
                    own = data if not step.takes_data or shared else protect(data)
                    result, seconds, failure = step.attempt(replication, own, rows, on_error)
                warning = _first_warning(caught) if caught else sample_warning if step.takes_data else None
                times = seconds, sample_seconds if step.takes_data else 0.0
                if failure:
                    rows.fail(replication, labels_of(job, step.name), failure, times)
                elif type(result) not in _BARE and isinstance(result, Mapping):
                    step.add_mapping(rows, replication, result, times, warning)
                elif step.only_label:
                    rows.add(replication, step.only_label, result, times, warning)
                else:
                    step.add_bare_to_several(rows, replication, result, times)
    return rows.build()


def labels_of(job: Job, estimator: str) -> list[tuple[str, str]]:
    return [(estimator, target) for target in job.targets[estimator] or ("value",)]


class _Step:
    def __init__(self, job: Job, call: Call, name: str = "") -> None:
        self.name, self.function, self.takes_data = name, call.function, call.takes_data
        self.arguments = {key: protect(value) for key, value in call.arguments(job.values).items()}
        self.mutable = [key for key, value in self.arguments.items() if not can_share(value)]
        role = ("estimator", name) if name else ("sample",)
        self.streams = Streams(job.seed, job.scenario, job.cell, *role) if "rng" in call.names else None
        self.targets = job.targets.get(name, ())
        self.only_label = labels_of(job, name)[0] if name and len(self.targets) < 2 else None

    def attempt(
        self, replication: int, data: Any, rows: RowBuilder, on_error: Callable[[BaseException], None] | None
    ) -> tuple[Any, float, str | None]:
        """The result, the seconds that it took, and the failure if there was one."""
        arguments = self.arguments
        if self.streams:
            arguments["rng"] = self.streams(replication)
        if self.mutable:
            arguments = arguments | {key: protect(arguments[key]) for key in self.mutable}
        given = (data,) if self.takes_data else ()
        start = perf_counter()
        try:
            return self.function(*given, **arguments), perf_counter() - start, None
        except (Exception, SystemExit) as error:
            seconds = perf_counter() - start
            if self.name not in rows.tracebacks:
                rows.tracebacks[self.name] = users_traceback(error)
            if on_error:
                on_error(error)
            return None, seconds, describe(error)

    def add_mapping(
        self,
        rows: RowBuilder,
        replication: int,
        results: Mapping[Any, Any],
        times: tuple[float, float],
        warning: str | None,
    ) -> None:
        strangers = [target for target in results if target not in self.targets]
        absent = [target for target in self.targets if target not in results]
        if strangers and absent:
            raise InputError(f"estimator {self.name!r} returned an {unknown('target', strangers[0], absent)}")
        if not results:
            labels = [(self.name, target) for target in absent or ["value"]]
            rows.fail(replication, labels, "the estimator returned an empty mapping", times)
        for target, result in results.items():
            rows.add(replication, (self.name, str(target)), result, times, warning)

    def add_bare_to_several(
        self, rows: RowBuilder, replication: int, result: Any, times: tuple[float, float]
    ) -> None:
        """NaN or None is a failure for every target; anything else is a mistake."""
        if result is None or (isinstance(result, float) and math.isnan(result)):
            self.add_mapping(rows, replication, dict.fromkeys(self.targets, result), times, None)
            return
        raise InputError(
            f"estimator {self.name!r} returned a bare result, but the scenario has the targets "
            f"{', '.join(self.targets)}; return a mapping such as {{{self.targets[0]!r}: result}}"
        )


def _first_warning(caught: list[warnings.WarningMessage]) -> str:
    first = caught[0]
    caught.clear()
    return f"{first.category.__name__}: {first.message}"


def failed_rows(job: Job, replications: Iterable[int], estimators: Iterable[str], message: str) -> Rows:
    rows = RowBuilder()
    labels = [label for estimator in estimators for label in labels_of(job, estimator)]
    for replication in replications:
        rows.fail(replication, labels, message)
    return rows.build()
