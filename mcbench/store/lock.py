"""One writer at a time, also on file systems whose locks are missing or hold only within a host.

The system's lock on `.lock` serves where it works. `.owner` names the writer, stands in where it does not,
and is read again before each change, so that a writer that has been displaced stops.
"""

import contextlib
import datetime
import errno
import fcntl
import json
import os
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from mcbench.errors import InputError, RunError
from mcbench.store.parts import STAGING

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


class Owner(NamedTuple):
    host: str
    process: int
    since: str
    token: str

    @property
    def may_be_alive(self) -> bool:
        if self.host != socket.gethostname():
            return True
        with contextlib.suppress(OSError):
            if Path(f"/proc/{self.process}/stat").read_text().rpartition(") ")[2].startswith("Z"):
                return False
        try:
            os.kill(self.process, 0)
        except OSError as error:
            return error.errno == errno.EPERM
        return True

    def __str__(self) -> str:
        return f"process {self.process} on {self.host}, since {self.since}"


def owner_of(study: Path) -> Owner | None:
    try:
        return Owner(**json.loads((study / ".owner").read_text()))
    except (OSError, ValueError, TypeError):
        return None


@contextlib.contextmanager
def locked(study: Path) -> Iterator[Callable[[], None]]:
    """Gives a function that raises if the study is no longer this process's."""
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    ours, mark = Owner(socket.gethostname(), os.getpid(), now, os.urandom(8).hex()), study / ".owner"
    with contextlib.ExitStack() as stack:
        try:
            (study / STAGING).mkdir(parents=True, exist_ok=True)
            file = stack.enter_context((study / ".lock").open("ab"))
            has_lock = _lock(file, study)
            if has_lock:
                stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # a process that was forked shares the file
            if has_lock or ((theirs := owner_of(study)) and not theirs.may_be_alive):
                mark.unlink(missing_ok=True)
            with mark.open("x") as written:
                stack.callback(_resign, study, ours)
                written.write(json.dumps(ours._asdict()))
        except FileExistsError as error:
            if error.filename != str(mark):
                raise InputError(f"cannot write a study to {study}: {error.strerror}") from None
            raise _refusal(study, [mark]) from None
        except OSError as error:
            kind = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
            raise kind(f"cannot write a study to {study}: {error.strerror}") from None

        def check() -> None:
            if (theirs := owner_of(study)) not in (ours, None):
                raise RunError(f"another run ({theirs}) has taken over {study}; what was stored is intact")

        yield check


def _resign(study: Path, ours: Owner) -> None:
    if owner_of(study) in (ours, None):
        (study / ".owner").unlink(missing_ok=True)


def _lock(file: IO[bytes], study: Path) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise _refusal(study, [study / ".lock", study / ".owner"]) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return False
    return True


def _refusal(study: Path, files: list[Path]) -> InputError:
    owner = owner_of(study)
    return InputError(
        f"another run is writing to {study}{f' ({owner})' if owner else ''}; wait for it, or choose another "
        f"folder, as each shard must. If that run is dead, delete {' and '.join(map(str, files))}"
    )
