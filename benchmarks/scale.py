"""How time and memory grow with a study, and what a chunk costs. Rewrites the table in docs/clusters.md."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from distributed import Client

import mcbench as mc
from benchmarks.processes import MCBENCH, measured
from benchmarks.publish import machine, publish
from mcbench.cluster import chunks
from mcbench.report.sheet import Sheet, as_text

SOURCE = """
import mcbench as mc
scenario = mc.Scenario("flat", truth=0.5)
scenario.estimator(lambda rng: mc.Estimate(rng.random(), 0.3, 99, 100, {"ess": 1.0}), name="draw")
"""
THROUGHPUT_REPLICATIONS = 2500  # of sequential-test: half a minute


def growth(folder: Path) -> list[list[str]]:
    (file := folder / "flat.py").write_text(SOURCE)
    runs, tables = [], []
    for count in (10**6, 10**7):
        runs.append(
            measured(
                [*MCBENCH, "run", file, "--replications", count, "--workers", 2, "--out", folder / str(count)]
            )
        )
        tables.append(measured([*MCBENCH, "table", folder / str(count)]))
    return [
        [
            f"{what}, 1e6 and 1e7 estimates in one cell",
            f"{small.seconds:.1f} and {large.seconds:.1f} s; "
            f"{small.megabytes:.0f} and {large.megabytes:.0f} MB",
            f"linear; under {limit}",
        ]
        for what, (small, large), limit in (("the client of run", runs, "500 MB"), ("table", tables, "1 GB"))
    ]


def throughput(folder: Path) -> list[str]:
    def run(name: str, count: int, *way: object) -> list[object]:
        return [*MCBENCH, "run", "sequential-test", "--replications", count, "--out", folder / name, *way]

    measured(run("warm", 1, "--serial"))
    count, pairs = THROUGHPUT_REPLICATIONS, []
    for turn in range(2):
        apart = measured(
            *(run(f"serial-{turn}-{seed}", count, "--serial", "--seed", seed) for seed in (1, 2))
        )
        pairs.append((apart.seconds, measured(run(f"dask-{turn}", 2 * count, "--workers", 2)).seconds))
    apart_seconds, together_seconds = map(min, zip(*pairs, strict=True))
    times = f"{together_seconds:.1f} s against {apart_seconds:.1f} s, with start-up"
    result = f"{apart_seconds / together_seconds:.0%} ({times})"
    return ["two workers' throughput over two serial runs'", result, "90%"]


def chunk_cost(folder: Path) -> list[list[str]]:
    """CPU time over chunks of 100 rows, with the scheduler in a process of its own."""
    scheduler_file, count = folder / "scheduler.json", 1500
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = [
        [sys.executable, "-m", "dask", role, "--scheduler-file", str(scheduler_file), *private]
        for role in ("scheduler", "worker")
    ]
    commands = [*dask[0], "--port", "0"], [*dask[1], "--no-nanny", "--nthreads", "1"]
    scheduler, worker = (psutil.Popen(command, stderr=subprocess.DEVNULL) for command in commands)
    chunks._MOST_ROWS = 100
    try:
        with Client(scheduler_file=str(scheduler_file)) as client:
            client.wait_for_workers(1)
            mc.run(folder / "flat.py", replications=10, client=client, progress=False)
            before = time.process_time(), sum(scheduler.cpu_times()[:2]), time.perf_counter()
            mc.run(folder / "flat.py", replications=100 * count, client=client, progress=False)
            after = time.process_time(), sum(scheduler.cpu_times()[:2]), time.perf_counter()
    finally:
        for process in (worker, scheduler):
            process.kill()
    ours, theirs, wall = ((end - start) / count for start, end in zip(before, after, strict=True))
    return [
        ["a chunk, to the client (storing included)", f"{1e3 * ours:.1f} ms of CPU", ""],
        ["a chunk, to the scheduler", f"{1e3 * theirs:.1f} ms of CPU", ""],
        ["a chunk, end to end", f"{1e3 * wall:.1f} ms", ""],
        [
            "workers that one client can feed with 5 s chunks",
            f"about {round(5 / wall, -1):.0f} (extrapolated)",
            "",
        ],
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [*growth(Path(scratch)), throughput(Path(scratch)), *chunk_cost(Path(scratch))]
    sheet = Sheet("", ["what", "measured", "target"], rows, notes=[f"Measured on {machine()}."])
    print(as_text(sheet))
    publish("docs/clusters.md", "scale", sheet)
