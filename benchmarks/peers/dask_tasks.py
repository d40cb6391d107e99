"""A trivial scenario against one Dask task for each replication, on the same two workers."""

import logging
import time

import numpy as np
from distributed import Client, LocalCluster

import mcbench as mc
from benchmarks.peers.measure import Ratio, alternate
from mcbench.study.streams import Streams


def one_replication(number: int) -> float:
    return Streams(0, "trivial", "{}", "estimator", "draw")(number).random()


def compare(quick: bool) -> list[Ratio]:
    count = 200 if quick else 20_000
    scenario = mc.Scenario("trivial", replications=count)
    scenario.estimator(lambda rng: rng.random(), name="draw")
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        (ours, rows), (peer, values) = alternate(
            lambda: mc.run(scenario, client=client, progress=False),
            lambda: client.gather(client.map(one_replication, range(count), pure=False)),
            rounds=1 if quick else 2,
            clock=time.perf_counter,
        )
    np.testing.assert_array_equal(rows["estimate"], values)
    task, target = f"a trivial scenario, {count:,} replications", None if quick else 25
    note = "wall time; ours includes storing and reading back"
    return [
        Ratio(
            task, "a Dask task each", 1e6 * peer / count, 1e6 * ours / count, "µs a replication", target, note
        )
    ]
