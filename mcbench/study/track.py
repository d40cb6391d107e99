"""A scenario whose estimators are entries: each gets a function and a budget, and a referee counts."""

import contextlib
import dataclasses
import functools
import os
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats
from mcbench.methods.estimate import Estimate
from mcbench.study.calls import Call, Timed, bind
from mcbench.study.definition import EstimatorDefinition, Function
from mcbench.study.readonly import protect
from mcbench.study.scenario import Scenario
from mcbench.study.variants import Variant

_OFFERED = ("dim", "evaluations", "rng")
_EDGE = 2.0**-53  # a point on a face of the cube moves this far in, so that quantile functions are finite


class Overspent(Exception):
    """An entry asked for more evaluations than it was given."""


class Instance(NamedTuple):
    """What a track's sampling step draws. `function` takes (n, dim) points."""

    function: Callable[[Floats], Floats]
    dim: int
    on_cube: bool


class Track(Scenario):
    """Its sampling step gives an `Instance`, and its grid has `evaluations`."""

    def __init__(self, name: str, **declarations: Any) -> None:
        super().__init__(name, sample_size="evaluations", **declarations)
        self._definition.is_track = True

    def enter(
        self,
        function: Function,
        name: str,
        *,
        replications: int | None = None,
        sizes: Mapping[tuple[str, int], int] | None = None,
    ) -> None:
        """Add one of the track's own entries, which a user's own take the place of in a run.

        An entry whose cost is not known beforehand gets its `size` from `sizes`, by problem and budget.
        """
        call = bind(function, _OFFERED, f"entry {name!r}", has_data=True)
        refereed = functools.partial(_referee, call, sizes)
        self._definition.estimators[name] = EstimatorDefinition(
            refereed, function, name, most_replications=replications, is_reserve=True
        )

    def leave_out(self, name: str, cause: str) -> None:
        self._definition.absent[name] = cause

    def _admit(self, name: str, estimator: EstimatorDefinition) -> EstimatorDefinition:
        call = bind(estimator.function, _OFFERED, f"entry {name!r}", has_data=True)
        if "problem" in _parameters(estimator):
            raise InputError(f"entry {name!r} asks for the problem; it gets only (f, dim, evaluations, rng)")
        self._definition.absent.pop(name, None)
        return estimator._replace(function=functools.partial(_referee, call, None))


def _parameters(estimator: EstimatorDefinition) -> tuple[str, ...]:
    names = [*_OFFERED, "problem"]
    functions = filter(None, (estimator.function, estimator.when))
    return tuple(name for own in functions for name in bind(own, names, "an entry", has_data=True).names)


class Counted:
    """The function of a track's problem. It takes one point or an (n, dim) array, and counts them."""

    def __init__(self, instance: Instance, budget: int) -> None:
        self._instance, self._budget = instance, budget
        self._asked, self._seconds = 0, 0.0
        self._process, self._lock = os.getpid(), threading.Lock()

    def __call__(self, points: ArrayLike) -> Any:
        start, (function, dim, on_cube) = perf_counter(), self._instance
        if os.getpid() != self._process:
            self.__reduce__()
        batch = given = np.asarray(points, dtype=np.float64)
        if given.shape[-1:] != (dim,) or given.ndim > 2:
            raise InputError(f"the function takes points of shape (n, {dim}), not {given.shape}")
        with self._lock:
            self._asked += given.size // dim
            self._check()
        if on_cube and given.size:
            if not (given.min() >= 0 and given.max() <= 1):
                raise InputError("the function was given a point that is not in the unit cube")
            batch = np.minimum(np.maximum(given, _EDGE), 1 - _EDGE)
        with np.errstate(all="ignore"):  # its warnings are not the entry's
            values = function(batch.reshape(-1, dim))
        self._seconds += perf_counter() - start
        return values if given.ndim == 2 else float(values[0])

    def _check(self) -> None:
        if self._asked > self._budget:
            raise Overspent(f"the entry asked for more than its {self._budget:,} evaluations")

    def __deepcopy__(self, _: object) -> "Counted":
        return self

    def __copy__(self) -> "Counted":
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError("a track counts evaluations in one process, so its function cannot go to another")


def _referee(
    call: Call,
    sizes: Mapping[tuple[str, int], int] | None,
    instance: Instance,
    problem: str,
    evaluations: int,
    rng: np.random.Generator,
) -> Timed:
    function, offered = (
        Counted(instance, evaluations),
        {"dim": instance.dim, "evaluations": evaluations, "rng": rng},
    )
    arguments: dict[str, Any] = {name: offered[name] for name in call.names}
    if type(call.function) is Variant:
        arguments |= protect(call.function.keywords)
    if sizes and (problem, evaluations) in sizes:
        arguments["size"] = sizes[problem, evaluations]
    queued, start = _seconds_queued(), perf_counter()
    try:
        result = call.function(*[function] * call.takes_data, **arguments)
    finally:
        function._check()  # the entry may have caught it, or raised another in its place
    elapsed = max(perf_counter() - start, 1e-9)
    running = min(max(1 - (_seconds_queued() - queued) / elapsed, 0), 1)
    if isinstance(result, Mapping) and len(result) == 1:
        (result,) = result.values()
    estimate = result if isinstance(result, Estimate) else Estimate(result)
    inside = min(function._seconds, elapsed)
    return Timed(
        dataclasses.replace(estimate, evaluations=function._asked),
        running * (elapsed - inside),
        running * inside,
    )


def _seconds_queued() -> float:
    """That this thread has waited for a core, where Linux tells. A busy machine is not the entry's fault."""
    with contextlib.suppress(OSError, ValueError, IndexError):
        return int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
    return 0.0
