"""What the serial and the Dask way of running have in common."""

from concurrent.futures import Future
from typing import NamedTuple, Protocol

from mcbench.study.replicate import Chunk, Job
from mcbench.study.rows import Rows

# How the message of a row starts when its replication did not return at all.
CRASHED, TIMED_OUT = "Crashed:", "TimedOut:"


class Computed(NamedTuple):
    parts: list[Rows]
    seconds: float


class Capacity(NamedTuple):
    threads: int
    paused: int = 0


class Demand(NamedTuple):
    """The work that is left. `seconds` is on one thread, and None until something has been timed."""

    replications: int
    seconds: float | None


class WorkersLost(Exception):
    """Every worker that tried a chunk died."""


class Executor(Protocol):
    chunks_per_thread: int

    def capacity(self, demand: Demand) -> Capacity: ...

    def submit(self, job: Job, chunk: Chunk) -> Future[Computed]: ...

    def result(self, future: Future[Computed]) -> Computed: ...
