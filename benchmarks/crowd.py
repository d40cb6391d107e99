"""How busy one client keeps a thousand Dask workers whose replications sleep.

The scheduler, the workers, their connections and the store are real. Two cores cannot hold a thousand
interpreters, so the workers share a few processes, and sleep in their own threads and not in children.
"""

import asyncio
import contextlib
import logging
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import dask
import numpy as np
from distributed import Client, Worker

import mcbench as mc
from mcbench.cluster import worker
from mcbench.study.builder import RowBuilder
from mcbench.study.jobs import Computed

WORKERS, PROCESSES, SLEEP_SECONDS, REPLICATIONS_EACH = 1000, 4, 0.5, 360
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "60s",
    "distributed.admin.system-monitor.interval": "600s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.http.routes": [],
}


class _Sleeper:
    """Stands in for a worker's child process. An estimate is the time at which its replication ended."""

    def compute(self, parcel: Any, values: Any, tasks: Any, terms: Any) -> Computed:
        rows, computed = RowBuilder(), Computed()
        for task in tasks:
            start, code = time.time(), rows.code_of(task.job.labels("sleeper")[0])
            time.sleep(SLEEP_SECONDS * len(task.replications))
            for done, replication in enumerate(task.replications, 1):
                rows.add(code, replication, start + done * SLEEP_SECONDS, SLEEP_SECONDS, 0, None)
            computed.timed.append((task, time.time() - start))
        computed.rows.append(rows.build())
        return computed

    @staticmethod
    def stop_all(_: object) -> None:
        pass


async def _serve(scheduler_file: str, count: int) -> None:
    worker.Isolator = _Sleeper  # type: ignore[assignment, misc]
    options = {"host": "127.0.0.1", "nthreads": 1, "memory_limit": 0, "dashboard_address": "127.0.0.1:0"}
    workers = [await Worker(scheduler_file=scheduler_file, **options) for _ in range(count)]  # type: ignore[arg-type]
    await workers[0].finished()


def rows(folder: Path) -> list[list[str]]:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    file, scenario = str(folder / "scheduler.json"), mc.Scenario("crowd", grid={"k": range(10)})
    scenario.estimator(lambda: 0, name="sleeper")
    private = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["dask", "scheduler", "--scheduler-file", file, *private]]
    commands += [[__spec__.name, file, str(WORKERS // PROCESSES)]] * PROCESSES
    with contextlib.ExitStack() as stack:
        for command in commands:
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", *command], stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
        client = stack.enter_context(Client(scheduler_file=file))
        client.wait_for_workers(WORKERS, timeout=600)
        start, cpu, count = time.time(), time.process_time(), WORKERS * REPLICATIONS_EACH // 10
        ends = mc.run(scenario, replications=count, client=client, out=folder / "crowd")["estimate"] - start
        seconds, cpu = time.time() - start, time.process_time() - cpu
    first, last = np.quantile(ends, [0.25, 0.75])
    steady, whole = SLEEP_SECONDS * len(ends) / WORKERS / np.array([2 * (last - first), seconds])
    what = f"{WORKERS:,} workers, {REPLICATIONS_EACH * SLEEP_SECONDS:.0f} s of sleeping replications each"
    return [
        [f"{what}: share of them busy in the middle half", f"{steady:.1%}", "95%"],
        [
            "the same from start to end",
            f"{whole:.0%} ({seconds:.0f} s), with the client at {cpu / seconds:.0%} of a core",
            "",
        ],
    ]


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    with dask.config.set(_QUIET):
        asyncio.run(_serve(sys.argv[1], int(sys.argv[2])))
