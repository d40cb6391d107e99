"""Keeping the workers fed, with a bounded number of chunks in flight."""

import contextlib
import functools
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Protocol

from mcbench.cluster.chunks import Chunker, halves
from mcbench.cluster.executor import CRASHED, Capacity, Demand, Executor, WorkersLost
from mcbench.errors import InputError, option
from mcbench.study.code.packing import Packer
from mcbench.study.jobs import Computed, Task
from mcbench.study.replicate import failed

_POLL_SECONDS = 1.0
_STALL_SECONDS, _SUSPENDED_SECONDS = 60.0, 30.0
_QUEUED_WITHOUT_WORKERS = 2  # so that a cluster that Dask itself adapts sees some demand


class Observer(Protocol):
    def advance(self, done: int, total: int, seconds_left: float | None, threads: int) -> None: ...

    def notify(self, message: str) -> None: ...


def drive(
    executor: Executor, code: Packer, tasks: Iterable[Task], observer: Observer
) -> Iterator[list[Computed]]:
    """Yield chunks as they finish. A retried chunk has one future, so its rows come once."""

    def bytes_of(key: str) -> int:
        with contextlib.suppress(InputError):  # which is for an executor that sends it to raise
            return code.value(key).size
        return 0

    chunker = Chunker(tasks, functools.cache(bytes_of))
    flight: dict[Future[Computed], tuple[list[Task], float, int]] = {}  # with seconds, and times lost alone
    lost: list[tuple[list[Task], float, int]] = []
    capacity, polled, last_result, patience = Capacity(0), -_POLL_SECONDS, time.monotonic(), _STALL_SECONDS
    last_turn = last_result
    while chunker or flight or lost:
        now = time.monotonic()
        if now - polled >= _POLL_SECONDS or not capacity.threads:
            capacity, polled = executor.capacity(Demand(chunker.unfinished, chunker.seconds_left)), now
        left = chunker.seconds_left
        left = None if left is None or not capacity.threads else left / capacity.threads
        observer.advance(chunker.total - chunker.unfinished, chunker.total, left, capacity.threads)
        expected = (5 * chunker.expected_seconds(chunk) for chunk, *_ in flight.values())
        if not capacity.threads or now - last_turn > _SUSPENDED_SECONDS:
            last_result = now
        elif now - last_result > patience and now - last_result > max(expected, default=0):
            observer.notify(_stall_message(now - last_result, capacity))
            patience = 2 * (now - last_result)
        last_turn = now
        limit = executor.chunks_per_thread * capacity.threads or _QUEUED_WITHOUT_WORKERS
        while (lost or chunker) and len(flight) < limit:
            attempt = lost.pop() if lost else (*chunker.next_chunk(capacity.threads or 1), 0)
            flight[executor.submit(code, *attempt[:2])] = attempt
        done, _ = wait(flight, _POLL_SECONDS, FIRST_COMPLETED)
        finished, error = [], None
        for future in done:
            chunk, seconds, losses = flight.pop(future)
            try:
                finished.append(executor.result(future))
            except WorkersLost:
                if losses:
                    finished.append(failed(chunk, f"{CRASHED} every worker that tried it died"))
                else:  # in halves, so that a replication that kills workers ends up alone
                    lost += [(half, seconds, int(half == chunk)) for half in halves(chunk)]
            except Exception as failure:
                error = failure
        if finished:
            executor.release([key for computed in finished for key in chunker.finish(computed)])
            last_result, patience = time.monotonic(), _STALL_SECONDS
            yield finished
        if error:
            raise error
    observer.advance(chunker.total, chunker.total, 0, capacity.threads)


def _stall_message(seconds: float, capacity: Capacity) -> str:
    cause = (
        f"{capacity.paused} of {capacity.threads} worker threads are paused, usually for want of memory"
        if capacity.paused
        else f"a replication may be slow or stuck, and {option('timeout')} would bound it"
    )
    return f"no chunk has finished for {seconds:.0f} s: {cause}"
