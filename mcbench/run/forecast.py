"""What a run would cost, from a few replications of each kind of cell. Nothing is stored."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcbench.cluster.child import peak_bytes
from mcbench.cluster.isolation import Isolator
from mcbench.cluster.threads import one_thread
from mcbench.run.execute import goal, tasks_for, turns_of
from mcbench.run.request import Request, Settings, prepare_all, resolved
from mcbench.store.manifest import seed_of
from mcbench.store.parts import encode
from mcbench.store.reader import StoredStudy
from mcbench.store.stock import Stock
from mcbench.study.code.packing import Packer
from mcbench.study.jobs import Computed, Job, Task, merged
from mcbench.study.replicate import Terms
from mcbench.study.rows import joined

_ALL_SECONDS = 10.0  # for a scenario, beyond which only one cell of each kind is timed
_CELL_SECONDS, _SLOW_SECONDS = 0.3, 30.0
_MOST_REPLICATIONS, _MOST_LEVELS = 2000, 12


class Forecast(NamedTuple):
    """For one scenario. `failed` is the share of the trial's estimates that failed."""

    scenario: str
    cells: int
    timed_cells: int
    replications: int
    seconds: float
    worker_bytes: int
    disk_bytes: float
    failed: float


def forecast(folder: Path, requests: Sequence[Request], settings: Settings) -> tuple[list[Forecast], int]:
    """Of what the study still lacks. Also gives the client's peak memory, which holds the set-ups."""
    stored_seed = seed_of(folder)
    settings = resolved(settings, requests, stored_seed)
    stock = Stock() if stored_seed is None else StoredStudy(folder).stock()
    for place in stock.places():
        stock.forget(place, settings.redo)
    with one_thread():
        works = prepare_all(requests, settings)
        code, turns, found = Packer(merged([work.program for work in works])), turns_of(works), []
        for work in works:
            goals = [goal(work, job, work.replications) for job in work.jobs]
            if tasks := tasks_for(goals, stock, settings.shard, turns):
                with contextlib.ExitStack() as stack:
                    stack.callback(Isolator.stop_all, [isolator := Isolator()])
                    found.append(_scenario(tasks, code, isolator, settings.timeout))
    return found, peak_bytes()


def _scenario(tasks: list[Task], code: Packer, isolator: Isolator, timeout: float | None) -> Forecast:
    counts, kinds = Counter[tuple[str, tuple[str, ...]]](), {}
    for task in tasks:
        counts[key := (task.job.cell, task.estimators)] += len(task.replications)
        kinds[key] = task._replace(replications=range(_MOST_REPLICATIONS))
    listed, trials, warm = list(kinds.values()), dict[int, Computed](), set[str]()
    order, essential = _order([task.job for task in listed])

    def trial(task: Task, seconds: float) -> Computed:
        return isolator.compute(
            code.parcel, code.values_for([task]), [task], Terms(seconds=seconds, timeout=timeout)
        )

    start = time.monotonic()
    for done, index in enumerate(order):
        task = listed[index]
        if done >= essential and time.monotonic() - start > _ALL_SECONDS:
            break
        if not warm.issuperset(task.estimators):  # a first call imports and compiles
            trials[index] = trial(task.part(0, 1), 0)
            warm.update(task.estimators)
        if index not in trials or _seconds_each(trials[index]) < _SLOW_SECONDS:
            trials[index] = trial(task.part(1), min(_CELL_SECONDS, _ALL_SECONDS / 2 / len(listed)))
    rows = joined(rows for computed in trials.values() for rows in computed.rows)
    each = _extended([task.job for task in listed], {i: _seconds_each(own) for i, own in trials.items()})
    widths = {i: sum(map(len, own.rows)) / _replications(own) for i, own in trials.items()}
    sizes = np.array([widths.get(index, np.mean(list(widths.values()))) for index in range(len(listed))])
    row_bytes = (encode(rows).size - encode(rows.take(np.arange(1))).size) / max(len(rows) - 1, 1)
    wanted = np.array(list(counts.values()))
    return Forecast(
        tasks[0].job.scenario,
        len({task.job.cell for task in listed}),
        len({listed[index].job.cell for index in trials}),
        int(wanted.sum()),
        float(wanted @ each),
        max(computed.peak_bytes for computed in trials.values()),
        float(wanted @ sizes) * row_bytes,
        float(rows.failed.mean()),
    )


def _replications(computed: Computed) -> int:
    return sum(len(task.replications) for task, _ in computed.timed)


def _seconds_each(computed: Computed) -> float:
    return max(sum(seconds for _, seconds in computed.timed), 1e-9) / _replications(computed)


def _levels(jobs: list[Job]) -> dict[str, list[object]]:
    return {name: list(dict.fromkeys(job.parameters[name] for job in jobs)) for name in jobs[0].parameters}


def _is_scale(values: list[object]) -> bool:
    return len(values) > _MOST_LEVELS and all(type(value) in (int, float) for value in values)


def _order(jobs: list[Job]) -> tuple[list[int], int]:
    """The cells, and how many of the first show each value of each parameter, or the ends of a long range."""
    unseen = {
        (name, value)
        for name, values in _levels(jobs).items()
        for value in ((min(values), max(values)) if _is_scale(values) else values[:: 1 + len(values) // 50])  # type: ignore[type-var]
    }
    shuffled = np.random.default_rng(0).permutation(len(jobs)).tolist()
    first: list[int] = []
    for index in dict.fromkeys([len(jobs) - 1, *shuffled]):  # the last is usually the largest
        if not first or unseen & set(jobs[index].parameters.items()):
            first.append(index)
            unseen -= set(jobs[index].parameters.items())
    return list(dict.fromkeys([*first, *shuffled])), len(first)


def _extended(jobs: list[Job], timed: dict[int, float]) -> np.ndarray:
    """Every cell's seconds. Where one was not timed, each parameter is taken to act as a factor."""
    columns = [np.ones(len(jobs))]
    for name, values in _levels(jobs).items() if len(timed) < len(jobs) else ():
        own = [job.parameters[name] for job in jobs]
        if _is_scale(values):
            logs = np.log(np.array(own, float) + (0 if min(own) > 0 else 1 - min(own)))
            columns += [logs, logs**2]
        elif len(values) <= 50:
            columns += [np.array([one == value for one in own], float) for value in values]
    design, known, logs = np.stack(columns, axis=1), list(timed), np.log(list(timed.values()))
    seconds = np.exp(np.minimum(design @ np.linalg.lstsq(design[known], logs)[0], logs.max() + math.log(10)))
    seconds[known] = list(timed.values())
    return seconds
