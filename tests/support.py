"""What tests of whole runs share."""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import mcbench as mc
from mcbench.store import disk

ROOT = Path(__file__).parents[1]
MCBENCH = [sys.executable, "-m", "mcbench"]
KEY = ["scenario", "cell", "replication", "estimator", "target"]
HEADER = "import os, time\nimport numpy as np\nimport mcbench as mc\n"


def normal_mean(name="mean", **options):
    """A small scenario: two estimators of a normal's centre."""
    scenario = mc.Scenario(
        name, **{"grid": {"n": [4, 16]}, "truth": {"mu": 0.0}, "replications": 30} | options
    )

    @scenario.sample
    def draw(rng, n):
        return rng.normal(size=n)

    @scenario.estimator
    def average(x, n):
        return mc.Estimate(x.mean(), x.std(ddof=1) / n**0.5, n - 1, n, {"largest": x.max()})

    @scenario.estimator
    def jittered(x, rng):
        return x.mean() + rng.normal()

    return scenario


def run(scenario, **options):
    return mc.run(scenario, **{"serial": True, "progress": False} | options)


def write(path, source):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEADER + textwrap.dedent(source))
    return path


def stored(folder):
    """The rows as any other program would read them."""
    return pd.read_parquet(Path(folder) / "estimates")


def assert_same_rows(left, right):
    def essence(rows):
        rows = rows if isinstance(rows, pd.DataFrame) else stored(rows)
        rows = rows.drop(columns=["seconds", "sample_seconds", "truth", "sample_size"], errors="ignore")
        rows = rows.assign(diagnostics=[repr(dict(entries)) for entries in rows["diagnostics"]])
        return rows.sort_values(KEY).reset_index(drop=True)

    assert len(essence(left))
    pd.testing.assert_frame_equal(essence(left), essence(right), check_exact=True)


class Killed(BaseException):
    pass


def killed_at_each_step(start, action, inspect=lambda folder: None):
    """Copies of a study, each as `action` left it when stopped before one more of its file operations.

    After every single operation, no row is lost to mcbench or doubled to another program.
    """
    least = len(mc.read(start))
    for fatal in itertools.count():
        folder, seen, counter = shutil.copytree(start, f"{start}-{fatal}"), [least], itertools.count()

        def guarded(operation, folder=Path(folder), seen=seen, counter=counter, fatal=fatal):
            def call(*arguments, **options):
                if next(counter) >= fatal:
                    raise Killed
                result = operation(*arguments, **options)
                assert stored(folder).empty or not stored(folder).duplicated(KEY).any()
                seen.append(len(mc.read(folder)))
                assert seen[-1] >= seen[-2]
                inspect(folder)
                return result

            return call

        with pytest.MonkeyPatch.context() as patch, contextlib.suppress(Killed):
            for module, name in (
                *((os, own) for own in ("rename", "replace", "unlink", "rmdir")),
                (disk, "exchange"),
            ):
                patch.setattr(module, name, guarded(getattr(module, name)))
            action(Path(folder))
            return
        yield Path(folder)


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def family_of(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


class Processes(contextlib.ExitStack):
    """Processes that are killed, with their children, on leaving."""

    def start(self, command, **options):
        process = self.enter_context(subprocess.Popen([str(word) for word in command], **options))
        self.callback(self._kill, process)
        return process

    @staticmethod
    def _kill(process):
        for member in [*family_of(process), process] if process.poll() is None else []:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()


class DaskProcesses(Processes):
    """A real `dask scheduler` and `dask worker`s on loopback, in a folder of their own."""

    def __init__(self, folder, *options, host="127.0.0.1", prefix=()):
        super().__init__()
        self.folder, self.workers, self.options = Path(folder), [], options
        self.folder.mkdir(exist_ok=True)
        self.file = self.folder / "scheduler.json"
        self.scheduler = self._dask(
            prefix, "scheduler", "--host", host, "--port", 0, "--scheduler-file", self.file
        )
        self.address = wait_for(self._address, "the scheduler")

    def add_worker(self, *options, host="127.0.0.1", prefix=(), env=None):
        arguments = self.address, "--no-nanny", "--nthreads", 1, "--host", host, *options
        self.workers.append(self._dask(prefix, "worker", *arguments, env=env))
        return self.workers[-1]

    def _dask(self, prefix, *arguments, env=None):
        command = [*prefix, sys.executable, "-m", "dask", *arguments, *self.options]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return self.start(
            command, cwd=self.folder, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    def _address(self):
        with contextlib.suppress(OSError, ValueError):
            return json.loads(self.file.read_text())["address"]
