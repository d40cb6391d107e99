"""Running chunks in a child process, so that a crash, a hang or a leak costs one estimate at most."""

import dataclasses
import signal
import threading
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from mcbench.cluster.child import IDLE, OUT_OF_MEMORY
from mcbench.cluster.executor import CRASHED, TIMED_OUT
from mcbench.cluster.process import Child, Died
from mcbench.errors import RunError
from mcbench.study.code.parcel import Packed, Parcel
from mcbench.study.jobs import SAMPLER, Computed, Task
from mcbench.study.replicate import Spot, Terms

_FIRST_GRACE, _LEAST_GRACE = 20.0, 3.0  # seconds for imports and compilation, on top of a timeout
_MOST_IDLE_DEATHS = 10
_EXIT_SECONDS = 2.0


class Isolator:
    """One thread's child process, replaced whenever it dies."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._lock, self._stopped, self._busy = threading.Lock(), False, False
        self._grace: dict[str, float] = {}

    def start(self) -> Child:
        with self._lock:
            if self._stopped:
                raise RunError("the run has ended")
            self._child = self._child or Child()
            return self._child

    def compute(
        self, parcel: Parcel, values: Mapping[str, Packed], tasks: Sequence[Task], terms: Terms
    ) -> Computed:
        """A call that ends its process is tried alone in a fresh one. Only then is the failure its own."""
        self._busy = True
        whole, pending = Computed(), [(list(tasks), False)]
        fatal: dict[Spot, str] = {}
        deaths: Counter[Spot | None] = Counter()
        try:
            while pending:
                chunk, is_alone = pending.pop()
                own = dataclasses.replace(terms, fatal=fatal, can_retry=not is_alone)
                try:
                    self._warm_up(parcel, values, chunk, own)
                    part = self.start().run(parcel, values, chunk, own)
                except Died as death:
                    self._discard()
                    if death.task == IDLE:
                        deaths[None] += 1
                        _check_idle_deaths(death, deaths[None])
                        pending.append((chunk, is_alone))
                        continue
                    spot, suspect, others = _apart(chunk, death)
                    deaths[spot] += is_alone
                    if cause := _cause(death, deaths[spot], terms.timeout):
                        fatal[spot] = cause
                    pending += [*((rest, False) for rest in others if rest), ([suspect], True)]
                else:
                    whole.rows += part.rows
                    whole.timed += part.timed
                    whole.undone += part.undone
                    whole.notices += part.notices
                    whole.peak_bytes = max(whole.peak_bytes, part.peak_bytes)
                    whole.traceback = whole.traceback or part.traceback
        finally:
            self._busy = False
            if self._stopped:
                self._discard()
        return _timed_as(tasks, whole, (terms.timeout or 1.0) * len(fatal)) if deaths else whole

    @staticmethod
    def stop_all(isolators: Iterable["Isolator"]) -> None:
        """End their children, side by side. Any thread may call this."""
        idle = []
        for isolator in isolators:
            with isolator._lock:
                isolator._stopped = True
                if isolator._child and isolator._busy:
                    isolator._child.kill()
                elif isolator._child:
                    isolator._child.dismiss()
                    idle.append(isolator)
        for number, isolator in enumerate(idle, 1):
            isolator._discard(_EXIT_SECONDS / number)

    def _warm_up(self, parcel: Parcel, values: Mapping[str, Packed], chunk: list[Task], terms: Terms) -> None:
        """A short timeout must not be spent on imports and compilation, so those get a run of their own."""
        for index, task in enumerate(chunk if terms.timeout and terms.timeout < 10 * _FIRST_GRACE else ()):
            child, scenario = self.start(), task.job.scenario
            if (steps := {(scenario, name) for name in task.estimators}) <= child.warm:
                continue
            grace, self._grace[scenario] = self._grace.get(scenario, _FIRST_GRACE), _LEAST_GRACE
            lenient = dataclasses.replace(terms, timeout=(terms.timeout or 0) + grace)
            try:
                ((_, spent),) = child.run(parcel, values, [task.part(0, 1)], lenient).timed
            except Died as death:
                death.task = IDLE if death.task == IDLE else index
                raise
            self._grace[scenario] = min(_FIRST_GRACE, _LEAST_GRACE + 3 * spent)
            if not any(spot[:2] == (task.job.cell, task.replications[0]) for spot in terms.fatal):
                child.warm |= steps

    def _discard(self, patience: float = 0) -> None:
        with self._lock:
            child, self._child = self._child, None
        if child:
            child.close(patience)


def _apart(chunk: list[Task], death: Died) -> tuple[Spot, Task, list[list[Task]]]:
    """Where the child died, the one call that was running, and the rest of the chunk around it."""
    task = chunk[death.task]
    at, names = task.replications.index(death.replication), task.estimators
    one, name = task.part(at, at + 1), names[death.step - 1] if death.step else SAMPLER
    # Where the sampling step died, the estimators that take its data all go with it.
    suspect = one._replace(estimators=(name,)) if name else one
    beside = one._replace(estimators=tuple(other for other in names if other not in suspect.estimators))
    around = [task.part(at + 1), *chunk[death.task + 1 :]], [*chunk[: death.task], task.part(0, at)], [beside]
    others = [[own for own in tasks if own.replications and own.estimators] for tasks in around]
    return (task.job.cell, death.replication, name), suspect, others


def _timed_as(tasks: Sequence[Task], whole: Computed, lost_seconds: float) -> Computed:
    """Count a chunk that came apart by the tasks that it was given as."""
    each = (lost_seconds + sum(seconds for _, seconds in whole.timed)) / sum(
        len(t.replications) for t in tasks
    )
    undone = {
        (task.job.cell, name, number)
        for task in whole.undone
        for name in task.estimators
        for number in task.replications
    }
    whole.timed = []
    for task in tasks:
        done = [n for n in task.replications if (task.job.cell, task.estimators[0], n) not in undone]
        if done:
            whole.timed.append((task._replace(replications=done), each * len(done)))
    return whole


def _how(code: int) -> str:
    return f"exit status {code}" if code >= 0 else f"signal {-code}"


def _check_idle_deaths(death: Died, times: int) -> None:
    if times > _MOST_IDLE_DEATHS:
        how = "out of memory" if death.code == OUT_OF_MEMORY else _how(death.code or 0)
        raise RunError(f"a worker's process keeps dying ({how}) before any replication starts")


def _cause(death: Died, times_alone: int, timeout: float | None) -> str | None:
    """The failure to record, once a death can be blamed on its call and not on bad luck."""
    if death.code is None:
        return f"{TIMED_OUT} still running after {timeout:g} s"
    from_outside = -death.code in (signal.SIGKILL, signal.SIGTERM)
    hint = ", which may mean that memory ran out" if death.code in (-signal.SIGKILL, OUT_OF_MEMORY) else ""
    return f"{CRASHED} its process died with {_how(death.code)}{hint}" if times_alone > from_outside else None
