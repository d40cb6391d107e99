"""Timing whole processes."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

MCBENCH = [sys.executable, "-m", "mcbench"]


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest single process


def measured(*commands: list[object], folder: Path | None = None) -> Usage:
    """Run commands side by side, with their modules' bytecode cached as in any install."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    # A process starts with its parent's peak on record, so a small one stands between.
    report = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3)"
    )
    processes = [
        subprocess.Popen(
            [sys.executable, "-Sc", report, *map(str, command)],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        for command in commands
    ]
    outputs = [process.communicate() for process in processes]
    if any(process.returncode for process in processes):
        raise RuntimeError(f"{commands} failed: {outputs}")
    return Usage(*map(max, zip(*(map(float, out.split()) for out, _ in outputs), strict=True)))
