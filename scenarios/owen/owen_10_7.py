"""A rare event with one cause (Owen, exercise 10.7).

p = P(min(X₁, X₂) ≥ 6) = Φ(−6)² for independent standard normals. Cross-entropy tilts their means in ten
stages of 10,000 draws. `cross-entropy` keeps the last stage, as the exercise does, and `cross-entropy-pooled`
all those after the threshold was reached. The diagnostic `climbing_stages` answers part b.
"""

import math

import numpy as np

import mcbench as mc
from mcbench.scenarios.owen._normal_corner import GRID, ending_points, tilt

scenario = mc.Scenario(
    "owen-10-7",
    description="Cross-entropy finds a normal tail of chance 1e-18.",
    source="Owen chapter 10, exercise 10.7",
    grid=GRID,
    truth=lambda threshold: {"p": (math.erfc(threshold / math.sqrt(2)) / 2) ** 2},
    replications=200,
    presets={"quick": mc.Preset(replications=30)},
)


def smaller(x: np.ndarray) -> np.ndarray:
    return np.minimum(x[:, 0], x[:, 1])


@scenario.estimator(name="cross-entropy")
def last_stage(rng: np.random.Generator, threshold: float, stages: int, n: int) -> mc.Estimate:
    return tilt(smaller, rng, threshold, stages, n)


@scenario.estimator(name="cross-entropy-pooled")
def pooled(rng: np.random.Generator, threshold: float, stages: int, n: int) -> mc.Estimate:
    return tilt(smaller, rng, threshold, stages, n, pooled=True)


@scenario.figure
def tilts(rng: np.random.Generator) -> mc.Panel:
    """The last tilts of 50 runs, each of ten stages of 2,000 draws. All lie just inside the corner (6, 6)."""
    return ending_points(smaller, rng)
