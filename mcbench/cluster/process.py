"""One child process, as its parent sees it.

The child keeps its task, replication and step in shared memory. That is how a death is pinned on one call,
and how a call is timed even when it never leaves compiled code.
"""

import contextlib
import fcntl
import json
import mmap
import os
import pickle
import selectors
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence

from mcbench.cluster.child import IDLE
from mcbench.cluster.threads import ONE_THREAD
from mcbench.study.code.parcel import Packed, Parcel
from mcbench.study.jobs import Computed, Step, Task
from mcbench.study.replicate import Terms

_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from mcbench.cluster.child import serve; "
    "serve(*json.loads(sys.argv[2]))"
)
_starting = threading.Lock()  # a start holds several files for a moment, and many at once would run out


class Died(Exception):
    """`code` is the exit status, or None if the child was stopped for taking too long."""

    def __init__(self, position: tuple[int, ...], code: int | None) -> None:
        self.task, self.replication, self.step = position
        self.code = code


class Child:
    """It leads a process group, so that whatever it starts ends with it."""

    def __init__(self) -> None:
        self.warm: set[Step] = set()
        self._held: set[str] | None = None  # set-ups; None until it has the code
        with _starting, contextlib.ExitStack() as theirs, contextlib.ExitStack() as ours:
            self._socket, channel = socket.socketpair()
            ours.enter_context(self._socket)
            theirs.enter_context(channel)
            lifeline, held_end = os.pipe()
            ours.callback(os.close, held_end)
            theirs.callback(os.close, lifeline)
            file = theirs.enter_context(tempfile.TemporaryFile(buffering=0))
            file.write(bytes(24))
            self._position = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
            scratch = ours.enter_context(tempfile.TemporaryDirectory(prefix="mcbench-"))
            arguments = list(map(str, sys.path)), [channel.fileno(), file.fileno(), scratch]
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *map(json.dumps, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=2,  # standard output is for results
                env=os.environ | ONE_THREAD,
                pass_fds=(channel.fileno(), file.fileno(), lifeline),
                start_new_session=True,  # Ctrl-C is for the client to act on
            )
            _kill_group_on_close(lifeline, self._process.pid)
            self._resources = ours.pop_all()

    def run(
        self, parcel: Parcel, values: Mapping[str, Packed], tasks: Sequence[Task], terms: Terms
    ) -> Computed:
        self._position[0] = IDLE
        added = {key: packed for key, packed in values.items() if key not in (self._held or ())}
        request = parcel if self._held is None else None, added, tasks, terms
        try:
            with self._socket.makefile("wb") as requests:
                pickle.dump(set(values), requests)
                pickle.dump(request, requests, protocol=5)
            self._held = set(values)
            self._await_reply(terms.timeout)
            with self._socket.makefile("rb") as replies:
                reply = pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.kill()
            raise Died(tuple(self._position), self._process.wait()) from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def dismiss(self) -> None:
        """Let an idle child end by itself, so that the user's files are flushed and pools shut down."""
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def close(self, patience: float = 0) -> None:
        deadline = time.monotonic() + patience
        while self._held is not None and self._process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.002)
        self.kill()
        self._process.wait()
        self._resources.close()

    def _await_reply(self, timeout: float | None) -> None:
        # Counted in polls, so that the time for which a whole job is suspended is no call's.
        position, waited, poll = tuple(self._position), 0.0, min(0.5, (timeout or 5) / 10)
        with selectors.PollSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ)
            while not selector.select(poll):
                if self._process.poll() is not None:  # a process that it forked may keep the socket open
                    raise EOFError
                if position != tuple(self._position):
                    position, waited = tuple(self._position), 0.0
                elif timeout and position[0] != IDLE and (waited := waited + poll) >= timeout:
                    raise Died(position, None)


def _kill_group_on_close(pipe: int, group: int) -> None:
    """Have Linux kill the group when the pipe's other end closes, as it does if this process is killed."""
    if sys.platform == "linux":
        fcntl.fcntl(pipe, fcntl.F_SETOWN, -group)
        fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)
