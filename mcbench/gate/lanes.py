"""Pairs of servers, one for each commit. A pair takes turns, and so needs one core."""

import contextlib
import os
import queue
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, TypeVar

from mcbench.errors import RunError
from mcbench.gate.builds import Build

Ask = Callable[..., Any]
Result = TypeVar("Result")


class SkippedError(Exception):
    """The benchmark does not apply to a commit, or the older one cannot run it."""


class BrokenError(Exception):
    """Only the newer commit cannot run it."""


class Server:
    def __init__(self, build: Build, is_base: bool, caches: Path) -> None:
        self._link, theirs = Pipe()
        self._build, self._is_base = build, is_base
        arguments = [theirs.fileno(), build.suite, build.path[0], caches, "lenient" if is_base else "strict"]
        path = os.pathsep.join(filter(None, [*map(str, build.path), os.environ.get("PYTHONPATH")]))
        self._process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("server.py"), *map(str, arguments)],
            cwd=build.tree,
            env=os.environ | {"PYTHONPATH": path, "PYTHONSAFEPATH": "1"},
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        theirs.close()
        self.listing: dict[str, tuple[str, int, str]] = {}

    def await_listing(self) -> None:
        state, self.listing = self._receive()
        if state != "done":
            raise RunError(f"the benchmarks cannot be imported at {self._build.commit}:\n{self.listing}")

    @contextlib.contextmanager
    def opened(self, label: str) -> Iterator[Ask]:
        is_alive = True

        def exchange(message: tuple[Any, ...]) -> Any:
            nonlocal is_alive
            self._link.send(message)
            state, result = self._receive()
            if is_alive := state == "done":
                return result
            if state != "ended":
                self._receive()
            raise (SkippedError if self._is_base or state == "skipped" else BrokenError)(result)

        exchange(self.listing[label])
        try:
            yield lambda *arguments: exchange(arguments)
        finally:
            if is_alive:
                self._link.send(None)
                self._receive()

    def close(self) -> None:
        self._link.close()
        self._process.kill()
        self._process.wait()

    def _receive(self) -> tuple[str, Any]:
        try:
            return self._link.recv()
        except (EOFError, ConnectionError):
            raise RunError(f"the process that runs the benchmarks of {self._build.commit} died") from None


class Lanes:
    """New ones are new processes, with their own layout of memory, which can favour a commit by a tenth."""

    def __init__(self, builds: Sequence[Build], count: int) -> None:
        self._builds, self._count, self._pairs = builds, count, list[list[Server]]()

    def __enter__(self) -> "Lanes":
        with contextlib.ExitStack() as stack:
            stack.push(self)
            for lane in range(self._count):  # in turn, or each would compile the same kernels
                self._pairs.append(pair := [])
                for side, build in enumerate(self._builds):
                    pair.append(Server(build, not side, build.tree.parent / f"caches-{lane}-{side}"))
                for server in pair:
                    server.await_listing()
            stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        for pair in self._pairs:
            for server in pair:
                server.close()

    @property
    def kinds(self) -> list[dict[str, str]]:
        """Of each commit's benchmarks."""
        return [{label: own[2] for label, own in server.listing.items()} for server in self._pairs[0]]

    def each(
        self, labels: Sequence[str], measure: Callable[[str, Ask, Ask], Result]
    ) -> Iterator[tuple[str, Result | SkippedError | BrokenError]]:
        free: queue.SimpleQueue[list[Server]] = queue.SimpleQueue()
        for pair in self._pairs:
            free.put(pair)

        def one(label: str) -> Result | SkippedError | BrokenError:
            base, new = pair = free.get()
            try:
                with base.opened(label) as ask_base, new.opened(label) as ask_new:
                    return measure(label, ask_base, ask_new)
            except (SkippedError, BrokenError) as trouble:
                return trouble
            finally:
                free.put(pair)

        pool = ThreadPoolExecutor(len(self._pairs))
        try:
            yield from zip(labels, pool.map(one, labels), strict=True)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
