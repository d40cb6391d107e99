"""An integrand with no additive part (Owen, exercise 10.5).

f(x) = Π sign(x_j − 1/2) has mean 0 and variance 1, and is a pure interaction of all its variables.
A Latin hypercube gains nothing on it, and loses next to nothing.
"""

from collections.abc import Iterator

import numpy as np

import mcbench as mc

scenario = mc.Scenario(
    "owen-10-5",
    description="A pure interaction, on which Latin hypercubes gain nothing.",
    source="Owen chapter 10, exercise 10.5",
    grid={"dim": [10], "n": [1000]},
    truth={"integral": 0.0},
    replications=1000,
    presets={"quick": mc.Preset(replications=500)},
)


def f(x: np.ndarray) -> np.ndarray:
    return np.where(x >= 0.5, 1.0, -1.0).prod(axis=1)


@scenario.estimator
def plain(rng: np.random.Generator, dim: int, n: int) -> mc.Estimate:
    return mc.methods.PlainMonteCarlo().integrate(f, dim, evaluations=n, rng=rng)


@scenario.estimator
def latin(rng: np.random.Generator, dim: int, n: int) -> mc.Estimate:
    return mc.methods.LatinHypercube(replicates=1).integrate(f, dim, evaluations=n, rng=rng)


@scenario.theory
def exact(dim: int, n: int) -> Iterator[mc.Theory]:
    """On each axis, two of a hypercube's signs have correlation −1/(n − 1), or −1/n if n is odd."""
    correlation = -1 / (n if n % 2 else n - 1)
    yield mc.Theory("plain", "integral", "variance", 1 / n)
    yield mc.Theory("latin", "integral", "variance", (1 + (n - 1) * correlation**dim) / n)
