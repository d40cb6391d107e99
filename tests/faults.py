"""Drills that hurt a real run and compare what it leaves with a serial run.

The tests run a short one. By hand: `python tests/faults.py kills 50`, or as root
`python tests/faults.py namespaces`.
"""

import collections
import contextlib
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from support import KEY, DaskProcesses, assert_same_rows, family_of, run, stored, wait_for, write

import mcbench as mc

SOURCE = """
    scenario = mc.Scenario("drill", grid={"n": [3, 30]}, truth=0)

    @scenario.sample
    def draw(rng, n):
        # Slow while the file exists, so that a run lasts as long as its drill.
        time.sleep(0.004 * os.path.exists(os.path.join(os.path.dirname(__file__), "slow")))
        return rng.normal(size=n)

    scenario.estimator(lambda x: mc.Estimate(x.mean(), diagnostics={"top": x.max()}), name="mean")
    scenario.estimator(lambda x, rng: x[0] + rng.normal() if x[0] < 2 else None, name="fragile")
"""
# Merging after every second chunk makes it likely that a kill lands in a merge.
CLIENT = (
    "from mcbench.store import writer; writer._MOST_SMALL_PARTS = 2; from mcbench.cli import main; main()"
)
HARMS = ("worker", "computing process", "client", "interrupt", "scheduler")


class Drill:
    def __init__(self, folder, replications):
        self.folder, self.replications = Path(folder), replications
        self.file, self.study = write(self.folder / "drill.py", SOURCE), self.folder / "study"
        self.reference = run(self.file, replications=replications)
        (self.folder / "slow").touch()
        self.count = 0

    def start_client(self, cluster, prefix=()):
        command = [*prefix, sys.executable, "-c", CLIENT, "run", self.file, "--out", self.study]
        command += ["--replications", self.replications, "--scheduler", cluster.address]
        return cluster.start(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def check(self):
        """The study is readable, has lost no row and shows none twice."""
        rows = mc.read(self.study) if (self.study / "study.json").exists() else self.reference[:0]
        assert len(rows) >= self.count
        assert not rows.duplicated(KEY).any()
        self.count = len(rows)
        return self.count

    def await_progress(self, client):
        before = self.check()
        wait_for(lambda: time.sleep(0.1) or client.poll() is not None or self.check() > before, "progress")
        assert client.poll() is None, f"the run ended with {client.returncode} before its drill did"

    def finish(self, client):
        (self.folder / "slow").unlink()
        assert client.wait(600) == 0
        assert_same_rows(stored(self.study), self.reference)


def kills(folder, count, seed=0):
    """Each kind of harm once, then harms at random, each at a random moment of a run that is under way."""
    chance, drill = random.Random(seed), Drill(folder, 1000 * count)
    harms = [*chance.sample(HARMS, len(HARMS)), *chance.choices(HARMS, [4, 2, 4, 1, 1], k=count)][:count]
    with contextlib.ExitStack() as stack:
        cluster = client = None
        for number, harm in enumerate([*harms, None]):
            if cluster is None:
                cluster = stack.enter_context(DaskProcesses(drill.folder / f"cluster-{number}"))
            while sum(worker.poll() is None for worker in cluster.workers) < 2:
                cluster.add_worker()
            client = client if client and client.poll() is None else drill.start_client(cluster)
            if harm is None:
                break
            drill.await_progress(client)
            time.sleep(chance.uniform(0, 0.4))
            workers = [worker for worker in cluster.workers if worker.poll() is None]
            if harm == "worker":
                (victim := chance.choice(workers)).kill()
                victim.wait()
            elif harm == "computing process":
                with contextlib.suppress(psutil.NoSuchProcess):
                    chance.choice([child for worker in workers for child in family_of(worker)]).kill()
            elif harm == "scheduler":
                cluster.scheduler.kill()
                assert client.wait(120) == 1
                cluster = cluster.close()
            else:
                client.send_signal(signal.SIGKILL if harm == "client" else signal.SIGINT)
                assert client.wait(120) == (-9 if harm == "client" else 130)
        drill.finish(client)
    return collections.Counter(harms), len(drill.reference)


def namespaces(folder):
    """Scheduler, client and two workers on a private bridge; one worker's link goes down midway."""
    drill, hosts = Drill(folder, 4000), {"scheduler": 1, "client": 2, "first": 3, "second": 4}

    def inside(name):
        return ["ip", "netns", "exec", f"mcbench-{name}"]

    def ip(name, words):
        subprocess.run([*inside(name), "ip", *words.split()], check=True)

    with contextlib.ExitStack() as stack:
        for name in ("switch", *hosts):
            subprocess.run(["ip", "netns", "add", f"mcbench-{name}"], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", f"mcbench-{name}"])
        ip("switch", "link add name bridge0 up type bridge")
        for name, number in hosts.items():
            ip(
                "switch",
                f"link add name {name} up master bridge0 type veth peer name eth0 netns mcbench-{name}",
            )
            for words in (f"addr add 10.99.0.{number}/24 dev eth0", "link set eth0 up", "link set lo up"):
                ip(name, words)
        cluster = DaskProcesses(drill.folder / "cluster", host="10.99.0.1", prefix=inside("scheduler"))
        stack.enter_context(cluster)
        workers = [
            cluster.add_worker(host=f"10.99.0.{hosts[n]}", prefix=inside(n)) for n in ("first", "second")
        ]
        client = drill.start_client(cluster, inside("client"))
        wait_for(lambda: all(map(family_of, workers)), "both workers to compute")
        while drill.count < len(drill.reference) / 3:
            drill.await_progress(client)
        ip("switch", "link set dev second down")
        cut_at = drill.check()
        drill.finish(client)
    return f"cut at {cut_at} rows", len(drill.reference)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        done, rows = kills(scratch, int(sys.argv[2])) if sys.argv[1] == "kills" else namespaces(scratch)
    print(f"{done}: all {rows} rows equal a serial run's")
