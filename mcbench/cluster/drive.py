"""Keeping the workers fed, with a bounded number of chunks in flight."""

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Protocol

from mcbench.cluster.chunks import Backlog, Chunker
from mcbench.cluster.executor import CRASHED, Capacity, Computed, Demand, Executor, WorkersLost
from mcbench.study.replicate import Chunk, Job, failed_rows
from mcbench.study.rows import Rows

_POLL_SECONDS = 1.0
_STALL_SECONDS = 60.0
_QUEUED_WITHOUT_WORKERS = 2  # so that a cluster that Dask itself adapts sees some demand


class Observer(Protocol):
    def advance(self, done: int, total: int, seconds_left: float | None, threads: int) -> None: ...

    def notify(self, message: str) -> None: ...


def drive(executor: Executor, backlogs: Iterable[Backlog], observer: Observer) -> Iterator[tuple[Job, Rows]]:
    """Yield rows as their chunks finish. A retried chunk has one future, so its rows come once."""
    chunker = Chunker(backlogs)
    flight: dict[Future[Computed], tuple[Backlog, Chunk]] = {}
    capacity, polled, last_result, patience = Capacity(0), -_POLL_SECONDS, time.monotonic(), _STALL_SECONDS
    while chunker or flight:
        now = time.monotonic()
        if now - polled >= _POLL_SECONDS or not capacity.threads:
            capacity, polled = executor.capacity(Demand(chunker.unfinished, chunker.seconds_left)), now
        left = chunker.seconds_left
        left = None if left is None or not capacity.threads else left / capacity.threads
        observer.advance(chunker.total - chunker.unfinished, chunker.total, left, capacity.threads)
        if not capacity.threads:
            last_result = now
        elif now - last_result > max(patience, _longest_expected(flight.values())):
            observer.notify(_stall_message(now - last_result, capacity))
            patience = 2 * (now - last_result)
        limit = executor.chunks_per_thread * capacity.threads or _QUEUED_WITHOUT_WORKERS
        while chunker and len(flight) < limit:
            backlog, chunk = chunker.next_chunk(capacity.threads)
            flight[executor.submit(backlog.job, chunk)] = backlog, chunk
        done, _ = wait(flight, _POLL_SECONDS, FIRST_COMPLETED)
        for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
            backlog, chunk = flight.pop(future)
            try:
                computed = executor.result(future)
            except WorkersLost:
                if backlog.losses < 1:
                    chunker.retry_in_pieces(backlog, chunk)
                    continue
                message = f"{CRASHED} every worker that tried it died"
                computed = Computed(
                    [failed_rows(backlog.job, chunk.replications, chunk.estimators, message)], 0
                )
            chunker.finish(backlog, chunk, computed.seconds)
            last_result, patience = time.monotonic(), _STALL_SECONDS
            for rows in computed.parts:
                yield backlog.job, rows
    observer.advance(chunker.total, chunker.total, 0, capacity.threads)


def _longest_expected(flight: Iterable[tuple[Backlog, Chunk]]) -> float:
    return 5 * max(((b.seconds_each or 0) * len(chunk.replications) for b, chunk in flight), default=0)


def _stall_message(seconds: float, capacity: Capacity) -> str:
    cause = (
        f"{capacity.paused} of {capacity.threads} worker threads are paused, usually for want of memory"
        if capacity.paused
        else "a replication may be slow or stuck, and --timeout would bound it"
    )
    return f"no chunk has finished for {seconds:.0f} s: {cause}"
