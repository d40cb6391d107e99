"""Running chunks in a child process, so that a crash or a hang costs one estimate and not a worker.

The child keeps its replication and step in shared memory. That is how a death is pinned on one step, and
how a step is timed even when it never leaves compiled code.
"""

import dataclasses
import json
import mmap
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter

from mcbench.cluster.child import IDLE
from mcbench.cluster.executor import CRASHED, TIMED_OUT, Computed
from mcbench.cluster.threads import ONE_THREAD
from mcbench.errors import RunError
from mcbench.study.replicate import Chunk
from mcbench.study.rows import Rows

_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from mcbench.cluster.child import serve; serve(*map(int, sys.argv[2:]))"
)
_FIRST_GRACE, _LEAST_GRACE = 20.0, 3.0  # seconds for imports and compilation, on top of a timeout
_MOST_IDLE_DEATHS = 10


class _Died(Exception):
    def __init__(self, place: tuple[int, int], code: int | None) -> None:
        self.place, self.code = place, code  # no code: it was stopped for taking too long


class _Child:
    def __init__(self) -> None:
        self.warm: set[tuple[str, str]] = set()
        self._connection, theirs = multiprocessing.Pipe()
        with theirs, tempfile.TemporaryFile(buffering=0) as file:
            file.write(bytes(16))
            self._position = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
            handles = theirs.fileno(), file.fileno()
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, json.dumps(list(map(str, sys.path))), *map(str, handles)],
                stdin=subprocess.DEVNULL,
                stdout=2,  # standard output is for results
                env=os.environ | ONE_THREAD,
                pass_fds=handles,
            )

    def run(self, packed: bytes, chunk: Chunk, timeout: float | None) -> tuple[Rows, float]:
        self._position[0] = IDLE
        place, since = self._place(), time.monotonic()
        try:
            self._connection.send((packed, chunk))
            while not self._connection.poll(min(0.5, (timeout or 5) / 10)):
                if self._process.poll() is not None:
                    raise EOFError
                if place != self._place():
                    place, since = self._place(), time.monotonic()
                elif timeout and place[0] != IDLE and time.monotonic() - since > timeout:
                    raise _Died(place, None)
            reply = self._connection.recv()
        except (EOFError, OSError):
            self.kill()
            raise _Died(self._place(), self._process.wait()) from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._connection.close()

    def _place(self) -> tuple[int, int]:
        return self._position[0], self._position[1]


class Isolator:
    """One thread's child process, replaced whenever it dies."""

    def __init__(self, timeout: float | None) -> None:
        self._timeout, self._stopped, self._busy = timeout, False, False
        self._child: _Child | None = None
        self._grace: dict[str, float] = {}

    def compute(self, scenario: str, packed: bytes, chunk: Chunk) -> Computed:
        self._busy = True
        try:
            return self._compute(scenario, packed, chunk)
        finally:
            self._busy = False
            if self._stopped:
                self._discard()

    def stop(self) -> None:
        """End the child. Any thread may call this."""
        self._stopped = True
        if not self._busy:
            self._discard()
        elif child := self._child:
            child.kill()

    def _compute(self, scenario: str, packed: bytes, chunk: Chunk) -> Computed:
        parts, seconds, pending = [], 0.0, [chunk.replications]
        fatal: dict[tuple[int, int], str] = {}
        deaths: Counter[tuple[int, int]] = Counter()
        while pending:
            if self._stopped:
                raise RunError("the run has ended")
            piece = pending.pop()
            try:
                rows, spent = self._run(scenario, packed, Chunk(piece, chunk.estimators, fatal))
            except _Died as death:
                self._discard()
                deaths[death.place] += 1
                if cause := self._cause(death, deaths[death.place]):
                    fatal[death.place] = cause
                # Cutting the piece around the suspect repeats each innocent replication once at most.
                at = piece.index(death.place[0]) if death.place[0] != IDLE else len(piece)
                pending += filter(None, (piece[at + 1 :], piece[at : at + 1], piece[:at]))
            else:
                parts.append(rows)
                seconds += spent
        return Computed(parts, seconds + (self._timeout or 1.0) * len(fatal))

    def _run(self, scenario: str, packed: bytes, chunk: Chunk) -> tuple[Rows, float]:
        child = self._child = self._child or _Child()
        steps = {(scenario, estimator) for estimator in chunk.estimators}
        if self._timeout and self._timeout < 10 * _FIRST_GRACE and not steps <= child.warm:
            # A short timeout must not be spent on imports and compilation, so those get a run of their own.
            grace, self._grace[scenario] = self._grace.get(scenario, _FIRST_GRACE), _LEAST_GRACE
            first = dataclasses.replace(chunk, replications=chunk.replications[:1])
            _, spent = child.run(packed, first, self._timeout + grace)
            self._grace[scenario] = min(_FIRST_GRACE, _LEAST_GRACE + 3 * spent)
            if not any(replication == first.replications[0] for replication, _ in chunk.fatal):
                child.warm |= steps
        return child.run(packed, chunk, self._timeout)

    def _cause(self, death: _Died, times: int) -> str | None:
        """The failure to record, once a death can be blamed on its step and not on bad luck."""
        if death.code is None:
            return f"{TIMED_OUT} still running after {self._timeout:g} s"
        how = f"exit status {death.code}" if death.code >= 0 else f"signal {-death.code}"
        if death.place[0] == IDLE:
            if times > _MOST_IDLE_DEATHS:
                raise RunError(f"a worker's process keeps dying ({how}) before any replication starts")
            return None
        from_outside = -death.code in (signal.SIGKILL, signal.SIGTERM)
        hint = ", which may mean that memory ran out" if -death.code == signal.SIGKILL else ""
        return f"{CRASHED} its process died with {how}{hint}" if times >= (3 if from_outside else 2) else None

    def _discard(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close()
