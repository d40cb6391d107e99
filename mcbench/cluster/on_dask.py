"""Running chunks through a Dask client."""

import contextlib
import time
import uuid
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any, Literal

from distributed import Client, KilledWorker

from mcbench.cluster import worker
from mcbench.cluster.executor import Capacity, Computed, Demand, Executor, WorkersLost
from mcbench.errors import InputError, RunError
from mcbench.study.calls import describe
from mcbench.study.packing import pack
from mcbench.study.provenance import versions
from mcbench.study.replicate import Chunk, Job

_INLINE_BYTES = 100_000  # larger jobs go to the cluster once, and not with every chunk
_SILENCE_SECONDS = 60
_LOST = "the scheduler was lost; what finished is stored, and running again resumes"


@contextlib.contextmanager
def dask_executor(
    client: Client,
    tend: Callable[[Demand], None] | None,
    timeout: float | None,
    allow_differences: bool,
    notify: Callable[[str], None],
) -> Iterator[Executor]:
    terms = worker.Terms(uuid.uuid4().hex, timeout, None if allow_differences else versions())
    for address, theirs in _on_workers(client, versions, on_error="return").items():
        if isinstance(theirs, ImportError):
            raise InputError(f"the worker {address} cannot import mcbench ({theirs}); install it there")
        try:
            if not isinstance(theirs, BaseException):  # one that has just died is no concern
                worker.check_versions(f"the worker {address}", theirs, versions())
        except InputError as difference:
            if not allow_differences:
                raise
            notify(str(difference).partition(";")[0])
    executor = _OnDask(client, terms, tend)
    try:
        yield executor
    finally:
        worker.end_run(terms.run)  # a local cluster's workers live in this process
        if client.status == "running":
            for future in list(executor.submitted):
                future.cancel()
            with contextlib.suppress(RunError):
                _on_workers(client, worker.end_run, terms.run, on_error="ignore", seconds=5)


def _on_workers(
    client: Client, function: Any, *args: Any, on_error: Literal["return", "ignore"], seconds: float = 60
) -> dict[str, Any]:
    try:
        return client.sync(lambda: client.run(function, *args, on_error=on_error), callback_timeout=seconds)
    except TimeoutError:
        return {}
    except OSError as error:
        raise RunError(_LOST) from error


class _OnDask:
    chunks_per_thread = 2  # one running and one queued, so that no worker waits for the client

    def __init__(self, client: Client, terms: worker.Terms, tend: Callable[[Demand], None] | None) -> None:
        self._client, self._terms, self._tend = client, terms, tend
        self._pool = client.get_executor(pure=False)
        self._packed: dict[tuple[str, str], Any] = {}
        self._capacity, self._answered = Capacity(0), time.monotonic()
        self.submitted: weakref.WeakSet[Future[Computed]] = weakref.WeakSet()

    def capacity(self, demand: Demand) -> Capacity:
        client = self._client
        if client.status != "running" or time.monotonic() - self._answered > _SILENCE_SECONDS:
            raise RunError(_LOST)
        if self._tend:
            self._tend(demand)
        with contextlib.suppress(OSError):  # a busy scheduler gets another chance
            threads, running = (
                sum(client.sync(ask, callback_timeout=5).values())
                for ask in (client.scheduler.ncores, client.scheduler.ncores_running)
            )
            self._capacity, self._answered = Capacity(threads, max(threads - running, 0)), time.monotonic()
        return self._capacity

    def submit(self, job: Job, chunk: Chunk) -> Future[Computed]:
        key = job.scenario, job.cell
        try:
            if key not in self._packed:
                data = pack(job).data
                self._packed[key] = data if len(data) < _INLINE_BYTES else self._upload(data)
            future = self._pool.submit(
                worker.compute_chunk, self._terms, job.scenario, self._packed[key], chunk
            )
        except Exception as error:
            if self._client.status != "running":
                raise RunError(_LOST) from error
            raise
        self.submitted.add(future)
        return future

    def result(self, future: Future[Computed]) -> Computed:
        try:
            return future.result()
        except KilledWorker:
            raise WorkersLost from None
        except (InputError, RunError):
            raise
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise RunError(_LOST) from error
            raise RunError(f"the cluster could not run a chunk: {describe(error)}") from error

    def _upload(self, data: bytes) -> Any:
        # As a task and not by scatter: the scheduler can then make it again when its worker is lost.
        return self._client.submit(worker.hold, data, pure=False)
