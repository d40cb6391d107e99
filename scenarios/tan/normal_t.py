"""Tan (2004), section 3.1: a ten-dimensional integrand that is nearly normal, with heavier tails.

q = 0.8 Π φ(xⱼ) + 0.2 Π t₄(xⱼ) integrates to 1. The proposals are q₁, a product of Cauchy densities, and
q₂, a product of normal ones. One design draws from q₁ alone and the other equally from both; either way
q₂ − q₁ integrates to 0 and is the control.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios._cauchy import uniform_to_cauchy

DIM = 10

scenario = mc.Scenario(
    "normal-t",
    description="Importance, regression and likelihood estimators with one sampler or two.",
    source="Tan 2004, section 3.1",
    grid={"design": ["one-sampler", "two-sampler"], "n": [500]},
    truth={"Z": 1.0},
    replications=10_000,
    presets={"quick": mc.Preset(replications=1000)},
    published=Path(__file__).parent / "normal-t.csv",
)


class Draws(NamedTuple):
    points: Floats
    log_weights: Floats
    controls: Floats
    counts: NDArray[np.int64]


@scenario.setup
def counts(design: str, n: int) -> NDArray[np.int64]:
    return mc.methods.allocate({"one-sampler": [1, 0], "two-sampler": [1, 1]}[design], n)


@scenario.sample
def draw(rng: np.random.Generator, n: int, counts: NDArray[np.int64]) -> Draws:
    """`points`, `log_weights`, `controls` and `counts`, with the Cauchy draws first."""
    points, cauchy = np.empty((n, DIM)), int(counts[0])
    rng.random(out=points[:cauchy])
    rng.standard_normal(out=points[cauchy:])
    uniform_to_cauchy(points[:cauchy].reshape(-1))
    return Draws(points, *_weights_and_controls(points, cauchy / n), counts)


@scenario.estimator
def importance(draws: Draws) -> mc.Estimate:
    """The mean weight, stratified where there are two samplers."""
    return mc.methods.importance(draws.log_weights, counts=draws.counts)


@scenario.estimator
def regression(draws: Draws) -> mc.Estimate:
    """Least squares on the control."""
    return mc.methods.regression(draws.log_weights, controls=draws.controls, counts=draws.counts)


@scenario.estimator
def likelihood(draws: Draws) -> mc.Estimate:
    """The constrained maximum likelihood estimator."""
    return mc.methods.likelihood(draws.log_weights, controls=draws.controls, counts=draws.counts)


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _weights_and_controls(points: Floats, cauchy_share: float) -> tuple[Floats, Floats]:
    """Densities are taken relative to the Cauchy's, against which all three are bounded."""
    log_weights, controls = np.empty(len(points)), np.empty((1, len(points)))
    for i in range(len(points)):
        squares, inverse_cauchy, t_base = 0.0, 1.0, 1.0
        for j in range(DIM):
            square = points[i, j] ** 2
            squares += square
            inverse_cauchy *= 1 + square
            t_base *= 1 + square / 4
        normal = (
            (math.pi / 2) ** (DIM / 2) * inverse_cauchy * math.exp(-squares / 2) if squares < 1400 else 0.0
        )
        t4 = (3 * math.pi / 8) ** DIM * (inverse_cauchy / t_base) / t_base / math.sqrt(t_base)
        mixture = cauchy_share + (1 - cauchy_share) * normal
        log_weights[i] = math.log((0.8 * normal + 0.2 * t4) / mixture)
        controls[0, i] = (normal - 1) / mixture
    return log_weights, controls
