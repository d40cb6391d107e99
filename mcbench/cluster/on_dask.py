"""Running chunks through a Dask client."""

import contextlib
import uuid
import warnings
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any, Literal

from distributed import Client, KilledWorker

from mcbench.cluster import worker
from mcbench.cluster.executor import Capacity, Demand, Executor, WorkersLost
from mcbench.errors import InputError, RunError
from mcbench.study.calls import describe
from mcbench.study.code.packing import Packer
from mcbench.study.jobs import Computed, Task
from mcbench.study.provenance import versions
from mcbench.study.replicate import Terms

_INLINE_BYTES = 100_000  # larger code and set-ups go to the cluster once, and not with every chunk
_ASK_SECONDS, _MOST_UNANSWERED = 5, 12
_LOST = "the scheduler was lost; what finished is stored, and running again resumes"


@contextlib.contextmanager
def dask_executor(
    client: Client,
    tend: Callable[[Demand], None] | None,
    timeout: float | None,
    allow_differences: bool,
    notify: Callable[[str], None],
) -> Iterator[Executor]:
    run = uuid.uuid4().hex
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
    executor = _OnDask(client, tend, run, None if allow_differences else versions(), timeout)
    try:
        yield executor
    finally:
        worker.end_run(run)  # a local cluster's workers live in this process
        if client.status == "running":
            executor.close()
            with contextlib.suppress(RunError):
                _on_workers(client, worker.end_run, run, on_error="ignore", seconds=5)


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

    def __init__(
        self,
        client: Client,
        tend: Callable[[Demand], None] | None,
        run: str,
        expected: Mapping[str, str] | None,
        timeout: float | None,
    ) -> None:
        self._client, self._tend, self._timeout, self._heading = client, tend, timeout, (run, expected)
        self._pool = client.get_executor(pure=False)
        self._uploaded: dict[str, Any] = {}  # set-ups by key, and the code
        self._capacity, self._unanswered = Capacity(0), 0
        self._submitted: weakref.WeakSet[Future[Computed]] = weakref.WeakSet()

    def close(self) -> None:
        for future in list(self._submitted):
            future.cancel()
        self.release(list(self._uploaded))

    def capacity(self, demand: Demand) -> Capacity:
        client = self._client
        if client.status != "running" or self._unanswered >= _MOST_UNANSWERED:
            raise RunError(_LOST)
        if self._tend:
            self._tend(demand)
        try:
            threads, running = (
                sum(client.sync(ask, callback_timeout=_ASK_SECONDS).values())
                for ask in (client.scheduler.ncores, client.scheduler.ncores_running)
            )
            self._capacity, self._unanswered = Capacity(threads, max(threads - running, 0)), 0
        except OSError:  # counted in questions and not in time, which also passes while this is suspended
            self._unanswered += 1
        return self._capacity

    def submit(self, code: Packer, tasks: Sequence[Task], seconds: float) -> Future[Computed]:
        values, terms = code.values_for(tasks), Terms(seconds=seconds, timeout=self._timeout)
        order = worker.Sealed((*self._heading, list(values), tasks, terms))
        try:
            supplies = (self._supply(key, own) for key, own in {"": code.parcel, **values}.items())
            future = self._pool.submit(worker.compute_chunk, order, *supplies)
        except Exception as error:
            if self._client.status != "running":
                raise RunError(_LOST) from error
            raise
        self._submitted.add(future)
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

    def release(self, keys: Collection[str]) -> None:
        for key in keys:
            if future := self._uploaded.pop(key, None):
                future.release()

    def _supply(self, key: str, content: Any) -> Any:
        if content.size <= _INLINE_BYTES:
            return worker.Sealed(content)
        # As a task and not by scatter: the scheduler can then make it again when its worker is lost.
        if key not in self._uploaded:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._uploaded[key] = self._client.submit(worker.hold, worker.Sealed(content), pure=False)
        return self._uploaded[key]
