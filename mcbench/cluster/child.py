"""The process that runs a worker's replications. See `isolation` for its other end."""

import mmap
import os
import pickle
import resource
import socket
import sys
from pathlib import Path
from typing import Any

from mcbench.errors import InputError, RunError
from mcbench.study.calls import describe
from mcbench.study.code.unpacking import Unpacker
from mcbench.study.replicate import OutOfMemory, replicate

IDLE = -1
OUT_OF_MEMORY = 99  # an exit status
_IDLE_SECONDS = 120  # a shared worker is not told when a client is killed


def serve(channel: int, position_file: int, scratch: str) -> None:
    """Answer requests: the code, if it is new; the set-ups to keep and those to add; the tasks; the terms."""
    connection = socket.socket(fileno=channel)
    connection.set_inheritable(False)
    position: Any = memoryview(mmap.mmap(position_file, 0)).cast("q")
    requests, replies, code = connection.makefile("rb"), connection.makefile("wb"), _Code(Path(scratch))
    try:
        while _has_request(connection):
            pickle.dump(code.answer(requests, position), replies, protocol=5)
            position[0] = IDLE
            sys.stdout.flush()
            replies.flush()
    except (OutOfMemory, MemoryError):
        os._exit(OUT_OF_MEMORY)
    except (EOFError, OSError):
        return


class _Code:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._unpacker: Any = None

    def answer(self, requests: Any, position: Any) -> object:
        kept = pickle.load(requests)
        if self._unpacker:  # before the next ones arrive, so that the two are never held together
            values = self._unpacker.program.values
            for key in values.keys() - kept:
                del values[key]
        parcel, added, tasks, terms = pickle.load(requests)
        try:
            unpacker = self._unpacker = self._unpacker or Unpacker(parcel, self._scratch)
            unpacker.program.values |= {key: unpacker.load(packed) for key, packed in added.items()}
            del parcel, added
            computed = replicate(unpacker.program, tasks, terms, position)
        except (InputError, RunError) as error:
            return error
        except MemoryError:
            raise
        except Exception as error:
            return RunError(f"a worker cannot run the scenario: {describe(error)}")
        computed.notices, unpacker.notices = computed.notices + unpacker.notices, []
        computed.peak_bytes = peak_bytes()
        return computed


def peak_bytes() -> int:
    """This process's largest resident size. On Linux, `getrusage` would count its parent's too."""
    try:
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    except (OSError, IndexError):
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _has_request(connection: socket.socket) -> bool:
    connection.settimeout(_IDLE_SECONDS)
    try:
        return bool(connection.recv(1, socket.MSG_PEEK))
    finally:
        connection.settimeout(None)
