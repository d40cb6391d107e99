"""`vegas` against Lepage's package on Genz's families: mean squared error × CPU time, at equal evaluations.

The package gets a batch integrand and its default adaptive stratification. It runs as its tutorial advises,
with iterations that are discarded before those that count, and also with the map frozen after the warm-up and
with fewer, larger iterations. Each integrand is scored against whichever of these did best on it.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import vegas

import mcbench as mc
from benchmarks.peers.measure import Ratio
from mcbench.scenarios.owen._genz import DIFFICULTY, Genz

Integrator = Callable[[Genz, int, np.random.Generator], tuple[float, int]]


def package(
    f: Genz, evaluations: int, rng: np.random.Generator, *, warm_up: int, iterations: int, adapt: bool
) -> tuple[float, int]:
    used = 0

    @vegas.lbatchintegrand
    def counted(points: np.ndarray) -> np.ndarray:
        nonlocal used
        used += len(points)
        return f(points)

    integrator = vegas.Integrator([[0, 1]] * len(f.a), ran_array_generator=rng.random)
    each = evaluations // (warm_up + iterations)
    integrator(counted, nitn=warm_up, neval=each)
    return integrator(counted, nitn=iterations, neval=each, adapt=adapt).mean, used


def ours(f: Genz, evaluations: int, rng: np.random.Generator) -> tuple[float, int]:
    estimate = mc.methods.vegas(f, len(f.a), evaluations=evaluations, rng=rng)
    return estimate.value, estimate.evaluations or 0


SETTINGS: list[Integrator] = [
    partial(package, warm_up=5, iterations=10, adapt=True),
    partial(package, warm_up=5, iterations=5, adapt=False),
    partial(package, warm_up=3, iterations=3, adapt=True),
]


def costs(f: Genz, evaluations: int, replications: int) -> tuple[np.ndarray, np.ndarray]:
    """(relative MSE, seconds) of the package at its best setting, and of ours with no more evaluations."""
    rng, truth = np.random.default_rng(0), f.integral()
    runs = np.empty((len(SETTINGS) + 1, replications, 2))
    for replication in range(replications):
        spent: list[int] = []
        for side, integrator in enumerate([*SETTINGS, ours]):
            # The package often uses fewer evaluations than it is allowed.
            budget = min(spent) if integrator is ours else evaluations
            start = time.process_time()
            value, used = integrator(f, budget, rng)
            runs[side, replication] = (value / truth - 1) ** 2, time.process_time() - start
            spent.append(used)
    means = runs.mean(axis=1)
    best = means[means[:-1].prod(axis=1).argmin()]
    if max(best[0], means[-1, 0]) > 0.25**2:
        raise AssertionError(f"{f.family} in {len(f.a)} dimensions: a side is far from the exact integral")
    return best, means[-1]


def compare(quick: bool) -> list[Ratio]:
    for integrator in (*SETTINGS, ours):  # loads compiled code and Sobol's tables
        integrator(Genz.member("gaussian", 4), 2000, np.random.default_rng(0))
    ratios = []
    for evaluations, replications in [(20_000, 4)] if quick else [(20_000, 12), (200_000, 8)]:
        for dim in (4, 8):
            table = np.array(
                [costs(Genz.member(name, dim), evaluations, replications) for name in DIFFICULTY]
            )
            peer, own = np.exp(np.log(table).mean(axis=0))
            by_family = table[:, 0].prod(axis=1) / table[:, 1].prod(axis=1)
            note = (
                f"geometric mean of 6 families; the package has {peer[0] / own[0]:.3g}× the MSE and "
                f"{peer[1] / own[1]:.2g}× the time; ours is ahead on {(by_family > 1).sum()}, "
                f"least on {list(DIFFICULTY)[by_family.argmin()]} ({by_family.min():.2g}×)"
            )
            task = f"Vegas on Genz's families, {dim} dimensions, {evaluations:,} evaluations"
            ratios.append(
                Ratio(task, "vegas", float(peer.prod()), float(own.prod()), "relative MSE × s", 1.0, note)
            )
    return ratios
