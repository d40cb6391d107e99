"""Whole commands on two workers, against the joblib loop that a user would write instead."""

import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.peers.measure import Ratio
from benchmarks.processes import MCBENCH, Usage, measured

STUDY = """
import mcbench as mc

study = mc.Scenario("wide", grid={{"k": range({cells})}}, truth=0, replications={replications})
study.sample(lambda rng: rng.normal(size=20))
study.estimator(lambda x: x.mean(), name="all")
study.estimator(lambda x: x[1:].mean(), name="rest")
"""
LOOP = """
import joblib, numpy as np, pandas as pd

def block(k, numbers):
    rows = []
    for i in numbers:
        x = np.random.default_rng([0, k, i]).normal(size=20)
        rows.extend([(k, i, "all", x.mean()), (k, i, "rest", x[1:].mean())])
    return rows

numbers = range({replications})
calls = (joblib.delayed(block)(k, numbers[i : i + 5000]) for k in range({cells}) for i in numbers[::5000])
rows = [row for done in joblib.Parallel(n_jobs=2)(calls) for row in done]
table = pd.DataFrame(rows, columns=["k", "replication", "estimator", "estimate"])
table.to_parquet("loop.parquet")
print(table.assign(mse=table["estimate"] ** 2).groupby(["k", "estimator"])["mse"].mean().to_string())
"""
RUN: list[object] = [*MCBENCH, "run", "wide.py", "--workers", 2, "--out", "study"]


def compare(quick: bool) -> list[Ratio]:
    sizes = [(2, 100, None)] if quick else [(2, 1000, 1 / 1.3), (2, 200_000, 1), (1000, 100, 1)]
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for cells, replications, target in sizes:
            _write(folder, cells, replications)
            loop: list[object] = [sys.executable, "loop.py"]
            turns = [(measured(loop, folder=folder), _afresh(folder)) for _ in range(1 if quick else 5)]
            peer, ours = (
                statistics.median(usage.seconds for usage in side) for side in zip(*turns, strict=True)
            )
            for file in ("loop.parquet", "study/estimates"):
                squares = pd.read_parquet(folder / file).query("estimator == 'all'")["estimate"] ** 2
                np.testing.assert_allclose(
                    squares.mean(), 1 / 20, rtol=5 * (2 / (cells * replications)) ** 0.5
                )
            task = f"a whole run, {cells:,} cells × {replications:,} replications"
            ratios.append(Ratio(task, "a joblib loop", peer, ours, "s", target, "wall time, two workers"))
    return ratios


def commands(quick: bool) -> list[list[str]]:
    """What has no peer: the commands that a user waits for, and how a study's cost grows with its cells."""

    def usual(*command: object) -> Usage:
        return sorted(measured([*command], folder=folder) for _ in range(1 if quick else 5))[
            0 if quick else 2
        ]

    few, many = (10, 100) if quick else (1000, 10_000)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _write(folder, 2, 1000)
        _afresh(folder)
        rows = [
            ["list", f"{usual(*MCBENCH, 'list').seconds:.2f} s", "about 0.5 s"],
            ["run with nothing to do, 2 cells × 1,000", f"{usual(*RUN).seconds:.2f} s", "about 0.5 s"],
        ]
        runs, tables = [], []
        for cells in (few, many):
            _write(folder, cells, 100)
            runs.append(_afresh(folder))
            tables.append(usual(*MCBENCH, "table", "study"))
    for name, (small, large), target in (("run", runs, ""), ("table", tables, f"under 2 s at {few:,}; ")):
        found = f"{small.seconds:.1f} and {large.seconds:.1f} s; "
        found += f"{small.megabytes:.0f} and {large.megabytes:.0f} MB"
        rows.append([f"{name}, {few:,} and {many:,} cells × 100", found, f"{target}at most tenfold"])
    return rows


def _write(folder: Path, cells: int, replications: int) -> None:
    for name, text in (("wide.py", STUDY), ("loop.py", LOOP)):
        (folder / name).write_text(text.format(cells=cells, replications=replications))


def _afresh(folder: Path) -> Usage:
    shutil.rmtree(folder / "study", ignore_errors=True)
    return measured(RUN, folder=folder)
