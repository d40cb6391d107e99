"""What the ways of running have in common."""

from collections.abc import Collection, Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING, NamedTuple, Protocol

from mcbench.study.jobs import Computed, Task

if TYPE_CHECKING:
    from mcbench.study.code.packing import Packer

# How the message of a row starts when its replication did not return at all.
CRASHED, TIMED_OUT = "Crashed:", "TimedOut:"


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

    def submit(self, code: "Packer", tasks: Sequence[Task], seconds: float) -> Future[Computed]:
        """Run a chunk, for about that long at most."""

    def result(self, future: Future[Computed]) -> Computed: ...

    def release(self, keys: Collection[str]) -> None:
        """No task needs these set-ups any more."""
