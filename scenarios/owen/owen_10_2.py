"""Efficiency when the variance falls faster than 1/n (Owen, exercise 10.2).

A method with variance A / n^r and a cost c for each point has variance A (c / budget)^r. At equal cost, a new
method's efficiency is therefore (A₀ / A₁) (c₀ / c₁)^r. With r = 2, A₁ = A₀ / 100 and c₀ = 1, it pays while
c₁ < 10; the rule for r = 1 would say c₁ < 100.

The exercise names no methods. Here both put one point in each cell of a square grid, for f = √6 (x₁ + x₂),
which gives r = 2 and A₀ = 1 exactly. `controlled` takes away nine tenths of f's variation with a control
variate, and is charged `cost` for each point.
"""

import math
from collections.abc import Iterator

import numpy as np

import mcbench as mc
from mcbench.scenarios._arrays import Floats

MEAN, REMOVED = math.sqrt(6), 0.9

scenario = mc.Scenario(
    "owen-10-2",
    description="At a variance of order 1/n², a hundredfold gain is worth only a tenfold cost.",
    source="Owen chapter 10, exercise 10.2",
    grid={"cost": [4, 10, 40], "budget": [1444]},  # each budget / cost is within 0.3% of a square
    truth={"integral": MEAN},
    replications=1000,
    sample_size="budget",
    presets={"quick": mc.Preset(replications=100)},
)


def f(x: Floats) -> Floats:
    return MEAN * x.sum(axis=1)


def on_grid(budget: float, removed: float, rng: np.random.Generator) -> mc.Estimate:
    side = math.isqrt(int(budget))
    return mc.methods.StratifiedGrid(sides=[side, side], replicates=1).integrate(
        f, 2, evaluations=side**2, rng=rng, controls=lambda x: f(x) - MEAN, coefficients=removed
    )


@scenario.estimator
def baseline(rng: np.random.Generator, budget: int) -> mc.Estimate:
    return on_grid(budget, 0, rng)


@scenario.estimator
def controlled(rng: np.random.Generator, budget: int, cost: float) -> mc.Estimate:
    return on_grid(budget / cost, REMOVED, rng)


@scenario.theory
def at_equal_cost(budget: int, cost: float) -> Iterator[mc.Theory]:
    constant = (1 - REMOVED) ** 2
    yield mc.Theory("baseline", "integral", "variance", 1 / budget**2)
    yield mc.Theory("controlled", "integral", "variance", constant * (cost / budget) ** 2)
    yield mc.Theory("controlled", "integral", "relative_precision", 100 * (1 / (constant * cost**2) - 1))
