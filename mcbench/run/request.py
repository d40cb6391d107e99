"""What a run is asked to do, checked before anything is written."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

from mcbench.cluster.options import ClusterOptions
from mcbench.errors import InputError, unknown
from mcbench.study.cells import Grid, GridLike, as_grid, expand
from mcbench.study.definition import Definition
from mcbench.study.limits import MAX_ESTIMATES, MAX_SEED, replication_count, whole_number
from mcbench.study.plan import Shard
from mcbench.study.work import Work

DEFAULT_CAP = 100_000


@dataclass(frozen=True)
class Request:
    definition: Definition
    replications: int | None = None
    grid: GridLike | None = None
    preset: str | None = None
    estimators: Sequence[str] | None = None


@dataclass(frozen=True, kw_only=True)
class Settings:
    seed: int | None = None
    cluster: ClusterOptions = field(default_factory=ClusterOptions)
    timeout: float | None = None
    precision: float | None = None
    redo: Sequence[str] = ()
    retry_failed: bool = False
    allow_differences: bool = False
    shard: Shard | None = None

    def __post_init__(self) -> None:
        if self.shard and self.precision is not None:
            raise InputError(
                "a shard cannot run to a precision, since it sees only its own replications; give it a "
                "number of them, and run to the precision on the merged study"
            )
        if self.seed is not None:
            object.__setattr__(self, "seed", whole_number(self.seed, "seed", 0, MAX_SEED))
        if self.timeout is not None and not _between(self.timeout, 0, math.inf):
            raise InputError(f"timeout must be a positive number of seconds, not {self.timeout!r}")
        if self.precision is not None and not _between(self.precision, 0, 1):
            raise InputError(
                f"precision is a relative error between 0 and 1, such as 0.02; got {self.precision!r}"
            )


def resolved(settings: Settings, requests: Sequence[Request], stored_seed: int | None) -> Settings:
    """With its seed chosen, and each of the variants that `redo` means."""
    estimators = [name for request in requests for name in request.definition.names()]
    for name in set(settings.redo) - set(estimators):
        raise unknown("estimator", name, estimators)
    redo = [name for request in requests for name in request.definition.named(settings.redo)]
    return replace(settings, seed=(stored_seed or 0) if settings.seed is None else settings.seed, redo=redo)


def prepare_all(requests: Sequence[Request], settings: Settings) -> list[Work]:
    names = [request.definition.name for request in requests]
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f"the scenario {name!r} is given twice; give it once, with a list of grids")
    return [prepare(request, settings) for request in requests]


def left_out(works: Sequence[Work]) -> list[str]:
    """The estimators that a run of all of them lacks."""
    return [
        f"{work.name}: {name!r} is left out: {cause}"
        for work in works
        if len(work.estimators) == len(work.definition.estimators)
        for name, cause in work.definition.absent.items()
    ]


def prepare(request: Request, settings: Settings) -> Work:
    definition = request.definition
    chosen = request.estimators or definition.preset(request.preset).estimators or ()
    estimators = definition.named(chosen) or definition.default_estimators()
    for name in set(chosen) - set(definition.names()):
        raise unknown("estimator", name, definition.names())
    count = definition.preset(request.preset).replications or definition.replications
    count = max(count, DEFAULT_CAP) if settings.precision else count
    count = replication_count(count if request.replications is None else request.replications)
    cells = expand(definition.grid_for(request.preset, request.grid))
    objects = definition.objects(request.preset, request.grid)
    _check_values(definition, as_grid(request.grid), objects)
    if (rows := len(cells) * len(estimators) * count) > MAX_ESTIMATES:
        raise InputError(f"the run would make {rows:,} estimates, and the limit is {MAX_ESTIMATES:,}")
    return Work(definition, settings.seed or 0, cells, estimators, count, objects)


def _check_values(definition: Definition, changes: Grid, labelled: Collection[str]) -> None:
    for name, values in ((name, values) for block in changes for name, values in block.items()):
        declared = definition.declared_values(name)
        for value in values if name not in definition.inputs and name not in labelled else ():
            if isinstance(value, str) and all(type(known) in (int, float) for known in declared):
                raise InputError(f"parameter {name!r} takes numbers, such as {declared[0]}, not {value!r}")
            if (
                definition.closed
                and value not in declared
                and all(isinstance(known, str) for known in declared)
            ):
                raise unknown(name, value, declared)


def _between(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high
