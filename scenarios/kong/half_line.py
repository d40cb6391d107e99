"""A proposal on [0, ∞) for a target on the whole line.

Plain weighting sees only the target's right half, and is inconsistent however small its standard error.
Averaging over x → -x mends it. The paper names no densities: here the target is N(1/2, 1) and the proposal
is the unit exponential.
"""

from collections.abc import Iterator

import numpy as np

import mcbench as mc
from mcbench.scenarios._arrays import Floats

scenario = mc.Scenario(
    "half-line",
    description="The sign flip mends a proposal that misses half of the line.",
    source="Kong et al. 2006, section 2.3",
    grid={"n": [100, 1000, 10_000]},
    truth={"Z": 1.0},
    replications=2000,
    sample_size="n",
    presets={"quick": mc.Preset(replications=200)},
)


def log_target(x: Floats) -> Floats:
    return -((x - 0.5) ** 2 + np.log(2 * np.pi)) / 2


def log_proposal(x: Floats) -> Floats:
    return np.where(x >= 0, -x, -np.inf)


@scenario.sample
def draw(rng: np.random.Generator, n: int) -> Floats:
    return rng.exponential(size=n)


@scenario.estimator
def importance(x: Floats) -> mc.methods.Estimate:
    return mc.methods.importance(log_target(x) - log_proposal(x))


@scenario.estimator
def reflected(x: Floats) -> mc.methods.Estimate:
    return mc.methods.group_importance(log_target, log_proposal, x, mc.methods.sign_flip())


@scenario.theory
def exact() -> Iterator[mc.Theory]:
    nodes, weights = np.polynomial.legendre.leggauss(100)
    x = 8 * (nodes + 1)
    masses = 8 * weights * np.exp(log_proposal(x))
    folded = np.logaddexp(log_target(x), log_target(-x))
    for name, log_p in ("importance", log_target(x)), ("reflected", folded):
        ratios = np.exp(log_p - log_proposal(x))
        mean = float(masses @ ratios)
        yield mc.Theory(name, "Z", "mean", mean)
        yield mc.Theory(name, "Z", "n_variance", float(masses @ ratios**2) - mean**2)
