import asyncio
import itertools
import os
import re
import socket
import ssl
import subprocess
import sys
import time
from concurrent.futures import Future

import psutil
import pytest
from distributed import Client, Security, comm
from support import (
    MCBENCH,
    DaskProcesses,
    Processes,
    assert_same_rows,
    family_of,
    is_alive,
    normal_mean,
    run,
    stored,
    wait_for,
    write,
)

import mcbench as mc
from mcbench.cluster import drive
from mcbench.cluster.chunks import Backlog
from mcbench.cluster.executor import Capacity, Computed, WorkersLost
from mcbench.study.prepare import Preparer
from mcbench.study.replicate import replicate
from mcbench.study.scenario import definition_of

# Dask leaves sockets and files for the collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

TRAVELLER = """
    import numba, threadpoolctl
    import functools, travel_tools
    from travel_package.inner import Scale

    scenario = mc.Scenario("traveller", grid={"n": [5, 50]}, replications=150)

    @numba.njit(cache=True)
    def largest(x):
        return travel_tools.doubled(x.max())

    @functools.cache
    def triangle(k):
        return k and k + triangle(k - 1)

    @scenario.setup
    def table(n):
        return np.arange(20_000.0) / n  # too large to go with every chunk

    @scenario.sample
    def draw(rng, n):
        return rng.normal(size=n)

    @scenario.estimator
    def compiled(x, table):
        pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        threads = max(numba.get_num_threads(), *pools)
        return mc.Estimate(Scale(table[7]).of(largest(x)), diagnostics={"threads": threads})

    @scenario.estimator
    def late(x, rng):
        import travel_late
        print("chatter")
        return triangle(travel_late.SHIFT) + x[0] / int(rng.random() > 0.1) if x[0] > -1 else float("nan")
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with DaskProcesses(tmp_path_factory.mktemp("elsewhere")) as processes:
        processes.add_worker()
        processes.add_worker("--nthreads", 2)
        yield processes


def test_three_ways_to_run_give_the_same_bits_and_code_travels(cli, tmp_path, cluster):
    write("home/traveller.py", TRAVELLER)
    write("home/travel_tools.py", "import numba\n@numba.vectorize\ndef doubled(x):\n    return 2 * x")
    write("home/travel_late.py", "SHIFT = 3")
    write("home/travel_package/__init__.py", "")
    write(
        "home/travel_package/inner.py", "class Scale(float):\n    def of(self, x):\n        return self * x"
    )
    ways = {"serial": ["--serial"], "local": ["--workers", 2], "joined": ["--scheduler", cluster.address]}
    for name, way in ways.items():
        assert "chatter" not in cli("run", "home/traveller.py", "--out", name, *way).out
    assert_same_rows("serial", "local")
    assert_same_rows("serial", "joined")
    rows = mc.read("joined")
    assert set(rows["status"]) == {"ok", "failed"}
    assert {entries["threads"] for entries in rows.query("estimator == 'compiled'")["diagnostics"]} == {1}
    assert not [child for worker in cluster.workers for child in family_of(worker) if is_alive(child)]


def test_a_users_client_runs_a_built_in_scenario_and_stays_open(cluster):
    with Client(cluster.address, set_as_default=False) as client:
        rows = mc.run("normal-t", replications=20, client=client)
        assert client.submit(abs, -1).result() == 1
    assert_same_rows(rows, run("normal-t", replications=20))


def test_a_script_needs_no_main_guard(tmp_path):
    source = """
        scenario = mc.Scenario("script", replications=20)
        scenario.estimator(lambda rng: mc.Estimate(rng.random(), diagnostics={"pid": os.getpid()}), name="e")
        print(len([row for row in mc.run(scenario, workers=2).diagnostics if row["pid"] != os.getpid()]))
    """
    done = subprocess.run(
        [sys.executable, write(tmp_path / "script.py", source)], capture_output=True, text=True
    )
    assert done.stdout == "20\n", done.stderr
    assert all(re.match("mcbench: |.* replications", line) for line in done.stderr.splitlines()), done.stderr


def test_a_local_cluster_is_private_and_dies_with_its_client(tmp_path):
    source = """
        scenario = mc.Scenario("endless", replications=10**6)
        scenario.estimator(lambda rng: time.sleep(0.01) or rng.random(), name="e")
    """
    command = [*MCBENCH, "run", write(tmp_path / "endless.py", source), "--workers", 2, "--out", tmp_path]
    with Processes() as processes:
        client = processes.start(command)
        wait_for(lambda: list(tmp_path.glob("estimates/*")), "a first chunk")
        family = family_of(client)
        connections = [
            c for member in (psutil.Process(client.pid), *family) for c in member.net_connections()
        ]
        listening = [c.laddr for c in connections if c.status == psutil.CONN_LISTEN]
        assert {address.ip for address in listening} == {"127.0.0.1"}
        assert 8787 not in {address.port for address in listening}
        stranger = Security.temporary().get_connection_args("client")
        stranger["ssl_context"].verify_mode = ssl.CERT_NONE  # it would trust the cluster, but is not trusted
        for address, scheme in itertools.product(listening, ("tcp", "tls")):
            options = stranger if scheme == "tls" else {}
            greeting = comm.connect(f"{scheme}://127.0.0.1:{address.port}", timeout=1, **options)
            with pytest.raises(OSError):  # noqa: PT011
                asyncio.run(asyncio.wait_for(greeting, 0.3))
        client.kill()
        assert family
        wait_for(lambda: not any(map(is_alive, family)), "the workers to end", 10)


@pytest.mark.parametrize("accepts", [False, True])
def test_an_unreachable_or_silent_scheduler_is_an_error(cli, monkeypatch, accepts):
    monkeypatch.setattr("mcbench.cluster.start._CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        if accepts:
            unused.listen()
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert (
            f"cannot reach a scheduler at {address}"
            in cli("run", "normal-t", "--scheduler", address, status=2).err
        )


def test_a_late_worker_with_another_numpy_is_reported_before_it_computes(tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/sitecustomize.py").write_text("import numpy\nnumpy.__version__ = '2.1.99'")
    with DaskProcesses(tmp_path / "cluster") as cluster:
        command = [*MCBENCH, "run", "normal-t", "--scheduler", cluster.address, "--out", tmp_path / "study"]
        for joins_late in (True, False):
            client = cluster.start(command, stderr=subprocess.PIPE, text=True)
            if joins_late:
                wait_for(lambda: "waiting for workers" in client.stderr.readline(), "a waiting line")  # noqa: B023
                cluster.add_worker(env=os.environ | {"PYTHONPATH": str(tmp_path / "other")})
            assert "has numpy 2.1.99" in client.stderr.read()
            assert client.wait() == 2
    assert stored(tmp_path / "study").empty


class FakeExecutor:
    """Computes at once, but hands results back only when they are asked for."""

    chunks_per_thread = 2

    def __init__(self, seconds_each=1e-3, deadly=()):
        self.seconds_each, self.deadly, self.sizes, self.flying, self.most_flying = (
            seconds_each,
            deadly,
            [],
            0,
            0,
        )

    def capacity(self, demand):
        return Capacity(3)

    def submit(self, job, chunk):
        future = Future()
        self.sizes.append(len(chunk.replications))
        self.flying += 1
        self.most_flying = max(self.most_flying, self.flying)
        if set(self.deadly) & set(chunk.replications):
            future.set_exception(WorkersLost())
        else:
            future.set_result(Computed([replicate(job, chunk)], self.seconds_each * len(chunk.replications)))
        return future

    def result(self, future):
        self.flying -= 1
        return future.result()


class Notices(list):
    notify = list.append

    def advance(self, *_):
        pass


def driven(executor, count, observer=None):
    job = Preparer(definition_of(normal_mean()), 0).prepare({"n": 4}).job
    backlog = Backlog(job, ("jittered",), [(0, count)])
    return [rows for _, rows in drive.drive(executor, [backlog], Notices() if observer is None else observer)]


def test_chunks_are_sized_from_time_and_few_are_in_flight():
    fast, slow = FakeExecutor(1e-3), FakeExecutor(10.0)
    driven(fast, 5000), driven(slow, 50)
    assert 100 < max(fast.sizes) <= 5000
    assert set(slow.sizes) == {1}
    assert fast.most_flying == slow.most_flying == 6


def test_a_replication_that_kills_whole_workers_is_isolated():
    computed = driven(FakeExecutor(deadly=[77, 78]), 300)
    assert sorted(i for rows in computed for i in rows.replication) == list(range(300))
    assert sorted(i for rows in computed for i in rows.replication[rows.failed]) == [77, 78]


def test_a_stall_is_reported(monkeypatch):
    monkeypatch.setattr(drive, "_STALL_SECONDS", 0.0)
    monkeypatch.setattr(drive, "_POLL_SECONDS", 0.01)
    executor, notices = FakeExecutor(), Notices()
    executor.capacity = lambda _: time.sleep(0.01) or Capacity(3, paused=3)
    driven(executor, 10, notices)
    assert "3 of 3 worker threads are paused" in notices[0]
