"""Running on this machine: in this process, or in a child process for each core."""

import contextlib
import os
import queue
import resource
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from mcbench.cluster.executor import Capacity, Demand, Executor
from mcbench.cluster.isolation import Isolator
from mcbench.errors import InputError
from mcbench.study.code.parcel import Packed, Parcel
from mcbench.study.jobs import Computed, Task
from mcbench.study.replicate import OutOfMemory, Terms, replicate

if TYPE_CHECKING:
    from mcbench.study.code.packing import Packer


_GRANTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
_FILES_EACH, _FILES_BESIDES = 4, 64


def allow_open_files(workers: int, each: int = _FILES_EACH) -> None:
    """Raise the limit on open files as far as these workers need, or say so before any starts."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = each * workers + _FILES_BESIDES + len(os.listdir("/dev/fd"))
    if soft == resource.RLIM_INFINITY or needed <= soft:
        return
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
    except (OSError, ValueError):
        raise InputError(
            f"{workers} workers need {needed} open files, and the limit is {hard}; use fewer workers, or "
            f"have it raised, as by `ulimit -n {needed}`"
        ) from None


def core_count() -> int:
    """The cores that this process may use, by its affinity, its batch job and its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = (int(text) for name in _GRANTS if (text := os.environ.get(name, "")).isdecimal() and int(text))
    count = min(count, next(granted, count))
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(
                int, " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files).split()
            )
            count = min(count, -(-quota // period)) if quota > 0 else count
    return count


@contextlib.contextmanager
def local_executor(workers: int, timeout: float | None, *, serial: bool) -> Iterator[Executor]:
    """Serial work stays in this process, where a debugger or profiler sees it, unless it has a timeout."""
    allow_open_files(workers)
    children = _Children(workers, timeout)
    try:
        yield _Here(children) if serial and not timeout else children.started()
    finally:
        children.close()


class _Children:
    """Threads only wait for their children, so one machine needs no scheduler between them."""

    chunks_per_thread = 2  # one running and one queued, so that no worker waits for the client

    def __init__(self, count: int, timeout: float | None) -> None:
        self._timeout, self._isolators = timeout, [Isolator() for _ in range(count)]
        self._threads = ThreadPoolExecutor(count)
        self._idle: queue.LifoQueue[Isolator] = queue.LifoQueue()
        for isolator in reversed(self._isolators):
            self._idle.put(isolator)

    def started(self) -> "_Children":
        for isolator in self._isolators[: core_count()]:  # any others start when they are first needed
            isolator.start()
        return self

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        Isolator.stop_all(self._isolators)
        self._threads.shutdown()

    def capacity(self, demand: Demand) -> Capacity:
        return Capacity(len(self._isolators))

    def submit(self, code: "Packer", tasks: Sequence[Task], seconds: float) -> Future[Computed]:
        terms = Terms(seconds=seconds, timeout=self._timeout)
        return self._threads.submit(self._compute, code.parcel, code.values_for(tasks), tasks, terms)

    def result(self, future: Future[Computed]) -> Computed:
        return future.result()

    def release(self, keys: Collection[str]) -> None:
        """A child holds only what its chunk needs."""

    def _compute(
        self, parcel: Parcel, values: Mapping[str, Packed], tasks: Sequence[Task], terms: Terms
    ) -> Computed:
        isolator = self._idle.get()
        try:
            return isolator.compute(parcel, values, tasks, terms)
        finally:
            self._idle.put(isolator)


class _Here:
    chunks_per_thread = 1

    def __init__(self, spare: _Children) -> None:
        self._spare, self._is_exhausted = spare, False
        self._can_travel: bool | None = None

    def capacity(self, demand: Demand) -> Capacity:
        return Capacity(1)

    def submit(self, code: "Packer", tasks: Sequence[Task], seconds: float) -> Future[Computed]:
        if self._can_travel is None:  # packed before the first call, while nothing has leaked into it
            self._can_travel = False
            with contextlib.suppress(InputError):
                self._can_travel = bool(code.parcel)
        if not self._is_exhausted:
            terms, future = Terms(seconds=seconds, can_retry=self._can_travel), Future[Computed]()
            with contextlib.suppress(OutOfMemory), contextlib.redirect_stdout(sys.stderr):
                future.set_result(replicate(code.program, tasks, terms))
                return future
        self._is_exhausted = True  # only a fresh process can tell whose fault it was
        return self._spare.submit(code, tasks, seconds)

    def result(self, future: Future[Computed]) -> Computed:
        return future.result()

    def release(self, keys: Collection[str]) -> None:
        """The scenario's own values are all that this process holds."""
