"""A scenario's speed and statistical efficiency, as asv benchmarks."""

import os
import time
from typing import Any

import numpy as np

from mcbench.errors import InputError
from mcbench.run.request import Request, Settings, prepare
from mcbench.study.catalogue import resolve
from mcbench.study.cells import GridLike
from mcbench.study.jobs import Job, Task
from mcbench.study.replicate import replicate
from mcbench.study.rows import Rows
from mcbench.study.scenario import Scenario, definition_of
from mcbench.study.work import Work


def asv_suite(
    scenario: Scenario | str | os.PathLike[str], *, replications: int = 200, grid: GridLike | None = None
) -> type:
    """A base class for asv: `class Mine(mcbench.asv_suite("mine.py")): pass`.

    `time_replication` and `peakmem_replication` run one replication of every cell, after a first that
    compiles. `track_n_mse` gives each estimator's n × MSE over seeded `replications`, as a geometric
    mean over cells and targets. Without a truth it is the variance, and without a sample size n is 1.
    """
    found = resolve(scenario)
    if len(found) > 1:
        raise InputError(f"{scenario} defines {len(found)} scenarios; import the one to track, and pass that")
    request = Request(definition_of(found[0]), replications, grid)

    class Suite:
        timer = time.process_time
        timeout = 600

        def setup(self, *estimator: str) -> None:
            self.work = prepare(request, Settings())
            if not estimator:
                self.time_replication()
            elif not any(estimator[0] in job.targets for job in self.work.jobs):
                raise NotImplementedError  # how asv is told to skip

        def time_replication(self) -> None:
            for job in self.work.jobs:
                _rows(
                    self.work,
                    Task(job, tuple(name for name in self.work.estimators if name in job.targets), [0]),
                )

        def peakmem_replication(self) -> None:
            self.time_replication()

        def track_n_mse(self, estimator: str) -> float:
            jobs = (job for job in self.work.jobs if estimator in job.targets)
            losses = [loss for job in jobs for loss in _losses(self.work, job, estimator, replications)]
            return float(np.exp(np.log(losses).mean()))

    track: Any = Suite.track_n_mse
    track.params, track.param_names, track.unit = (
        [request.definition.default_estimators()],
        ["estimator"],
        "n × MSE",
    )
    return Suite


def _losses(work: Work, job: Job, estimator: str, replications: int) -> list[float]:
    rows, losses = _rows(work, Task(job, (estimator,), range(replications))), []
    rows = rows.take(~rows.failed)
    for (*_, target), own in rows.by():
        estimates = rows.column("estimate")[own]
        centre = rows.column("replication_truth")[own]
        centre[np.isnan(centre)] = work.truths[job.cell].get(target, estimates.mean())
        # The floor keeps an exact estimator's rounding from passing for a regression.
        mse = max(np.mean((estimates - centre) ** 2), np.mean((1e-12 * centre) ** 2), 1e-300)
        losses.append((work.sample_sizes[job.cell] or 1) * mse)
    return losses


def _rows(work: Work, task: Task) -> Rows:
    (rows,) = replicate(work.program, [task]).rows
    if rows.failed.all():  # failing is fast, and must not count as an improvement
        raise InputError(f"every estimate failed: {rows.message(0)}")
    return rows
