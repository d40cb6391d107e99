"""Running without Dask."""

import contextlib
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future

from mcbench.cluster.executor import Capacity, Computed, Demand, Executor
from mcbench.cluster.isolation import Isolator
from mcbench.study.packing import pack
from mcbench.study.replicate import Chunk, Job, replicate


@contextlib.contextmanager
def serial_executor(timeout: float | None) -> Iterator[Executor]:
    """In this process, where a debugger or profiler sees it. Only a timeout needs a child process."""
    isolator = Isolator(timeout) if timeout else None
    try:
        yield _Serial(isolator)
    finally:
        if isolator:
            isolator.stop()


class _Serial:
    chunks_per_thread = 1

    def __init__(self, isolator: Isolator | None) -> None:
        self._isolator = isolator

    def capacity(self, demand: Demand) -> Capacity:
        return Capacity(1)

    def submit(self, job: Job, chunk: Chunk) -> Future[Computed]:
        future: Future[Computed] = Future()
        if self._isolator:
            future.set_result(self._isolator.compute(job.scenario, pack(job).data, chunk))
        else:
            start = time.perf_counter()
            with contextlib.redirect_stdout(sys.stderr):
                future.set_result(Computed([replicate(job, chunk)], time.perf_counter() - start))
        return future

    def result(self, future: Future[Computed]) -> Computed:
        return future.result()
