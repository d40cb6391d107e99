"""The choice of where to run."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from mcbench.cluster.executor import Executor
from mcbench.cluster.local import core_count, local_executor
from mcbench.errors import InputError
from mcbench.study.limits import MAX_WORKERS, whole_number


@dataclass(frozen=True, kw_only=True)
class ClusterOptions:
    """By default, a local worker for each core."""

    serial: bool = False
    workers: int | None = None
    client: Any = None
    scheduler: str | None = None
    scheduler_file: str | None = None
    cluster_class: str | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)
    adapt: tuple[int, int] | None = None
    tls: Mapping[str, str] = field(default_factory=dict)
    dashboard: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            object.__setattr__(self, "workers", whole_number(self.workers, "workers", 1, MAX_WORKERS))
        ways = {
            "serial": self.serial,
            "client": self.client is not None,
            "scheduler": self.scheduler is not None,
            "scheduler_file": self.scheduler_file,
            "class" if self.cluster_class else "workers": self.cluster_class or self.workers,
        }
        if len(chosen := [way for way, value in ways.items() if value]) > 1:
            raise InputError(f"choose one way to run, not {' and '.join(chosen)}")
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("the scheduler's address is empty")
        if self.client is not None and not hasattr(self.client, "get_executor"):
            raise InputError(f"client must be a dask.distributed.Client, not {self.client!r}")

    @property
    def joins(self) -> bool:
        return bool(self.scheduler or self.scheduler_file)

    @property
    def local_workers(self) -> int | None:
        """How many compute on this machine. None if that is for Dask to say."""
        if self.joins or self.client or self.cluster_class:
            return None
        return 1 if self.serial else self.workers or core_count()

    @property
    def label(self) -> str:
        if self.local_workers:
            return "serial" if self.serial else "local workers"
        return self.cluster_class or "an existing cluster"


@contextlib.contextmanager
def open_executor(
    options: ClusterOptions, timeout: float | None, allow_differences: bool, notify: Callable[[str], None]
) -> Iterator[Executor]:
    with contextlib.ExitStack() as stack:
        if options.local_workers and (options.serial or not options.dashboard):
            yield stack.enter_context(local_executor(options.local_workers, timeout, serial=options.serial))
        else:
            from mcbench.cluster.on_dask import dask_executor
            from mcbench.cluster.start import connect

            client, tend = (
                (options.client, None) if options.client else stack.enter_context(connect(options, notify))
            )
            yield stack.enter_context(dask_executor(client, tend, timeout, allow_differences, notify))
