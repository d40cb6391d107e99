"""A rare event with two causes, on which cross-entropy fails (Owen, exercise 10.8).

p = P(max(X₁, X₂) ≥ 6) = 2Φ(−6) − Φ(−6)². One tilted normal cannot cover both causes. Most runs settle on one,
and report half of p with a small standard error: see the bias and the coverage. `both-tilts` is the remedy
for someone who knows the causes, an equal mixture of a tilt towards each.
"""

import math

import numpy as np

import mcbench as mc
from mcbench.scenarios.owen._normal_corner import GRID, ending_points, tilt


def true_value(threshold: float) -> dict[str, float]:
    tail = math.erfc(threshold / math.sqrt(2)) / 2
    return {"p": 2 * tail - tail**2}


scenario = mc.Scenario(
    "owen-10-8",
    description="Cross-entropy fails: it finds one of an event's two causes.",
    source="Owen chapter 10, exercise 10.8",
    grid=GRID,
    truth=true_value,
    replications=200,
    presets={"quick": mc.Preset(replications=30)},
)


def larger(x: np.ndarray) -> np.ndarray:
    return np.maximum(x[:, 0], x[:, 1])


@scenario.estimator(name="cross-entropy")
def last_stage(rng: np.random.Generator, threshold: float, stages: int, n: int) -> mc.Estimate:
    return tilt(larger, rng, threshold, stages, n)


@scenario.estimator(name="cross-entropy-pooled")
def pooled(rng: np.random.Generator, threshold: float, stages: int, n: int) -> mc.Estimate:
    return tilt(larger, rng, threshold, stages, n, pooled=True)


@scenario.estimator(name="both-tilts")
def both_tilts(rng: np.random.Generator, threshold: float, n: int) -> mc.Estimate:
    normal = mc.methods.NormalFamily
    draws = mc.methods.Mixture([normal([threshold, 0]), normal([0, threshold])]).draw(n, rng=rng)
    log_weights = normal([0, 0]).log_density(draws.points) - draws.log_density
    return mc.methods.importance(log_weights, larger(draws.points) >= threshold, counts=draws.counts)


@scenario.figure
def tilts(rng: np.random.Generator) -> mc.Panel:
    """The last tilts of 50 runs, each of ten stages of 2,000 draws. They gather on one axis or the other."""
    return ending_points(larger, rng)
