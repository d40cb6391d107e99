"""Drills that hurt a real run and compare what it leaves with a serial run.

The tests run short ones, and `make faults` the whole campaign. The full disk and the cut link need root.
"""

import collections
import contextlib
import functools
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from support import (
    DaskProcesses,
    Processes,
    assert_same_rows,
    family_of,
    is_alive,
    run,
    stored,
    wait_for,
    write,
)

import mcbench as mc
from mcbench.store.lock import owner_of
from mcbench.store.reader import StoredStudy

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
    "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "  # a background job ignores it
    "from mcbench.store import writer; writer._MOST_SMALL_PARTS = 2; from mcbench.cli import main; main()"
)
HARMS = ("worker", "computing process", "client", "interrupt", "scheduler")


def counted(study):
    """Its rows, having checked that none is there twice."""
    if not (study / "study.json").exists():
        return 0
    stored_study = StoredStudy(study)
    rows = stored_study.rows(stored_study.manifest.places())
    keys = np.sort(rows.label.astype(np.int64) << 32 | rows.replication)
    assert (keys[1:] > keys[:-1]).all()
    return len(rows)


def children_of(workers):
    return [child for worker in workers for child in family_of(worker) if is_alive(child)]


class Drill:
    def __init__(self, folder, replications):
        self.folder, self.replications = Path(folder), replications
        self.file, self.study = write(self.folder / "drill.py", SOURCE), self.folder / "study"
        self.reference = run(self.file, replications=replications)
        (self.folder / "slow").touch()
        self.count = 0

    def start(self, processes, *arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return processes.start([sys.executable, "-c", CLIENT, *arguments], **quiet)

    def start_client(self, cluster, prefix=()):
        command = [*prefix, sys.executable, "-c", CLIENT, "run", self.file, "--out", self.study]
        command += ["--replications", self.replications, "--scheduler", cluster.address]
        return cluster.start(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def check(self):
        """The study is readable, has lost no row and shows none twice."""
        count = counted(self.study)
        assert count >= self.count
        self.count = count
        return self.count

    def await_progress(self, client):
        def newest():
            return max((name.split("-")[-1] for name in os.listdir(self.study / "estimates")), default="")

        before = newest() if (self.study / "estimates").exists() else ""
        wait_for(
            lambda: client.poll() is not None or ((self.study / "estimates").exists() and newest() > before),
            "progress",
        )
        assert client.poll() is None, f"the run ended with {client.returncode} before its drill did"
        self.check()

    def finish(self, client):
        (self.folder / "slow").unlink()
        assert client.wait(600) == 0
        assert_same_rows(stored(self.study), self.reference)


def kills(folder, count, seed=0):
    """Each kind of harm once, then harms at random, each at a random moment of a run that is under way."""
    chance, drill = random.Random(seed), Drill(folder, max(4000, 600 * count))
    harms = [*chance.sample(HARMS, len(HARMS)), *chance.choices(HARMS, [5, 20, 3, 1, 1], k=count)][:count]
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
                chance.choice(wait_for(functools.partial(children_of, workers), "a child")).kill()
            elif harm == "scheduler":
                cluster.scheduler.kill()
                assert client.wait(120) == 1
                cluster = cluster.close()
            else:
                client.send_signal(signal.SIGKILL if harm == "client" else signal.SIGINT)
                assert client.wait(120) == (-9 if harm == "client" else 130)
        drill.finish(client)
    return collections.Counter(harms), len(drill.reference)


def arrays(folder, count, seed=0):
    """Shards on local workers and then merges, each killed at a random moment after its start-up."""
    chance, drill, done = random.Random(seed), Drill(folder, max(2000, 100 * count)), collections.Counter()
    homes = [drill.folder / f"shards/{number}" for number in (1, 2, 3)]
    counts = dict.fromkeys([*homes, drill.study], 0)

    def shard(processes, home):
        flags = (
            "--replications",
            drill.replications,
            "--shard",
            f"{home.name}/3",
            "--out",
            home,
            "--workers",
            1,
        )
        return drill.start(processes, "run", drill.file, *flags)

    def kill(process, home, seconds):
        """Whether it was still at work."""
        wait_for(
            lambda: process.poll() is not None or getattr(owner_of(home), "process", 0) == process.pid,
            "a lock",
        )
        time.sleep(chance.uniform(0, seconds))
        process.kill()
        assert process.wait() in (0, -signal.SIGKILL)
        before, counts[home] = counts[home], counted(home)
        assert counts[home] >= before
        return process.returncode != 0

    while done["shard"] < count * 2 // 3:
        with Processes() as processes:
            pair = {home: shard(processes, home) for home in chance.sample(homes, 2)}
            done["shard"] += sum(kill(process, home, 0.4) for home, process in pair.items())
    (drill.folder / "slow").unlink()
    with Processes() as processes:
        assert not any(process.wait(600) for process in [shard(processes, home) for home in homes])
        before, start = (
            {path: path.read_bytes() for home in homes for path in home.rglob("*.*")},
            time.monotonic(),
        )
        mc.merge(homes, out=drill.folder / "undisturbed")
        seconds = time.monotonic() - start
        while done.total() < count:
            if kill(drill.start(processes, "merge", *homes, "--out", drill.study), drill.study, seconds):
                done["merge"] += 1
            else:  # it finished, over however many kills, so check it and begin anew
                assert counted(drill.study) == len(drill.reference)
                shutil.rmtree(drill.study)
                counts[drill.study] = 0
    assert before == {path: path.read_bytes() for home in homes for path in home.rglob("*.*")}
    assert_same_rows(stored(mc.merge(homes, out=drill.study)), drill.reference)
    return done, len(drill.reference)


def full_disk(folder):
    """A run, and then a merge, on a file system that is too small until it is enlarged."""
    drill, disk = Drill(folder, 40_000), Path(folder) / "disk"
    (drill.folder / "slow").unlink()
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk], check=True)
    with Processes() as processes:
        processes.callback(subprocess.run, ["umount", disk])
        for name, command in {
            "run": ["run", drill.file, "--replications", 40_000],
            "merge": ["merge", disk / "run"],
        }.items():
            used = shutil.disk_usage(disk).used
            for room, status in ((2**20, 1), (2**26, 0)):
                subprocess.run(["mount", "-o", f"remount,size={used + room}", disk], check=True)
                assert drill.start(processes, *command, "--out", disk / name).wait(600) == status
                assert (counted(disk / name) < len(drill.reference)) == status
            assert_same_rows(stored(disk / name), drill.reference)
    return collections.Counter({"full disk": 2}), len(drill.reference)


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
        drill.finish(client)
    return collections.Counter({"cut link": 1}), len(drill.reference)


if __name__ == "__main__":
    total = int(sys.argv[1])
    campaign = [lambda own: kills(own, total * 3 // 10), lambda own: arrays(own, total - total * 3 // 10)]
    if os.geteuid():
        print("Without root, the full disk and the cut link are left out.")
    for part in campaign + [full_disk, namespaces] * (not os.geteuid()):
        with tempfile.TemporaryDirectory() as scratch:
            harms, rows = part(scratch)
        print(f"{dict(harms)}: all {rows:,} rows equal a serial run's", flush=True)
