"""`normal-t`, storage included, against the same study written directly with SciPy."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import mcbench as mc
from benchmarks.peers.measure import Ratio, alternate
from mcbench.cluster.options import ClusterOptions
from mcbench.methods.arrays import Floats
from mcbench.run.progress import Progress
from mcbench.run.request import Request, Settings
from mcbench.run.steps import run_study
from mcbench.scenarios.tan import normal_t
from mcbench.study.scenario import definition_of
from mcbench.study.streams import Streams

DRAWS = 500


def plain_points(rng: np.random.Generator, from_cauchy: int) -> Floats:
    sizes = {stats.cauchy: from_cauchy, stats.norm: DRAWS - from_cauchy}
    return np.concatenate([law.rvs(size=(size, 10), random_state=rng) for law, size in sizes.items()])


def plain_estimates(points: Floats, from_cauchy: int) -> list[float]:
    """The three point estimates. Unlike mcbench, it computes no standard error and stores nothing."""
    q1, q2, t4 = stats.cauchy.pdf(points), stats.norm.pdf(points), stats.t.pdf(points, 4)
    q1, q2, t4 = q1.prod(axis=1), q2.prod(axis=1), t4.prod(axis=1)
    pooled = (from_cauchy * q1 + (DRAWS - from_cauchy) * q2) / DRAWS
    y, g = (0.8 * q2 + 0.2 * t4) / pooled, (q2 - q1) / pooled
    covariance = np.cov(y, g)
    bracket = -(1 - 1e-10) / g.max(), -(1 - 1e-10) / g.min()
    zeta = optimize.brentq(lambda value: np.sum(g / (1 + value * g)), *bracket)
    return [y.mean(), y.mean() - covariance[0, 1] / covariance[1, 1] * g.mean(), np.mean(y / (1 + zeta * g))]


def compare(quick: bool) -> list[Ratio]:
    rng, designs = np.random.default_rng(0), (DRAWS, DRAWS // 2)
    for from_cauchy in designs:
        draws = normal_t.draw(rng, DRAWS, np.array([from_cauchy, DRAWS - from_cauchy]))
        ours = [
            method(draws).value for method in (normal_t.importance, normal_t.regression, normal_t.likelihood)
        ]
        np.testing.assert_allclose(ours, plain_estimates(draws.points, from_cauchy), rtol=1e-9)

    theirs_count, our_count = (20, 200) if quick else (1000, 10_000)
    wall_seconds: dict[Path, float] = {}  # the clock by which rows are timed

    def plain() -> None:
        for from_cauchy in designs * theirs_count:
            plain_estimates(plain_points(rng, from_cauchy), from_cauchy)

    def study() -> None:
        request, settings = (
            Request(definition_of(normal_t.scenario), our_count),
            Settings(cluster=ClusterOptions(serial=True)),
        )
        folder, start = Path(tempfile.mkdtemp(dir=scratch)), time.perf_counter()
        run_study(folder, [request], settings, Progress(show=False))
        wall_seconds[folder] = time.perf_counter() - start

    def seeding() -> None:
        streams = Streams(0, "normal-t")
        for _ in streams.each(range(2 * our_count)):
            pass

    with tempfile.TemporaryDirectory() as scratch:
        (peer, _), (whole, _), (seeds, _) = alternate(plain, study, seeding, rounds=4)
        fastest = min(wall_seconds, key=wall_seconds.__getitem__)
        rows = mc.read(fastest)
    inside = rows["seconds"].sum() + rows["sample_seconds"].sum() / rows["estimator"].nunique()
    outside = 1 - (inside + seeds) / wall_seconds[fastest]
    return [
        Ratio(
            "normal-t, a replication on one core, stored",
            "plain SciPy script",
            1e6 * peer / (2 * theirs_count),
            1e6 * whole / (2 * our_count),
            "µs",
            target=None if quick else 9,
            note=f"{outside:.0%} of the time is outside the scenario's functions and seeding",
        )
    ]
