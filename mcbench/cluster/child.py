"""The process that runs a worker's replications. See `isolation` for its other end."""

import ctypes
import functools
import mmap
import os
import signal
import sys
import time
from multiprocessing.connection import Connection
from typing import Any

from mcbench.errors import InputError, RunError
from mcbench.study.calls import describe
from mcbench.study.packing import unpack
from mcbench.study.replicate import replicate

IDLE = -1
_IDLE_SECONDS = 120  # a shared worker is not told when a client is killed
_PR_SET_PDEATHSIG = 1


def serve(socket: int, position_file: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the client to act on
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    connection = Connection(socket)
    os.set_inheritable(socket, False)
    position: Any = memoryview(mmap.mmap(position_file, 0)).cast("q")
    load = functools.lru_cache(maxsize=64)(unpack)
    try:
        while connection.poll(_IDLE_SECONDS):
            packed, chunk = connection.recv()
            reply: object
            try:
                job = load(packed)
                start = time.perf_counter()
                reply = replicate(job, chunk, position), time.perf_counter() - start
            except InputError as error:
                reply = error
            except Exception as error:
                reply = RunError(f"a worker cannot run the scenario: {describe(error)}")
            position[0] = IDLE
            sys.stdout.flush()
            connection.send(reply)
    except (EOFError, OSError):
        return
