"""Control variates under each design (Owen, section 10.8).

The integrand is exp(Σ x_j) in three dimensions, and the control is (Σ x_j)² less its mean. A design removes
part of both, and what it leaves calls for another coefficient. `plain-coefficient` uses the one that is best
for independent points, Cov(f, h)/Var(h). `fitted` estimates the design's own, which is the diagnostic
`beta_1`.
"""

from __future__ import annotations

import math

import numpy as np

import mcbench as mc

DIM = 3
DESIGNS = {
    "plain": lambda: mc.methods.PlainMonteCarlo(),
    "antithetic": lambda: mc.methods.AntitheticReflections(),
    "grid": lambda: mc.methods.StratifiedGrid(),
    "antithetic-grid": lambda: mc.methods.StratifiedGrid(antithetic=True),
    "latin": lambda: mc.methods.LatinHypercube(replicates=20),
    "array": lambda: mc.methods.RandomisedArray(replicates=20),
    "sobol": lambda: mc.methods.ScrambledSobol(replicates=16),
}

scenario = mc.Scenario(
    "design-controls",
    description="The best control-variate coefficient depends on the design.",
    source="Owen chapter 10, section 10.8",
    grid={"design": list(DESIGNS), "n": [2048]},
    truth={"integral": (math.e - 1) ** DIM},
    replications=300,
    presets={"quick": mc.Preset(replications=40)},
)


def f(x: np.ndarray) -> np.ndarray:
    return np.exp(x.sum(axis=1))


def control(x: np.ndarray) -> np.ndarray:
    return x.sum(axis=1) ** 2 - (DIM / 12 + DIM**2 / 4)


def built(design: str) -> mc.methods.Design:
    return DESIGNS[design]()


@scenario.setup
def plain_beta() -> float:
    nodes, weights = np.polynomial.legendre.leggauss(10)
    index = np.indices((len(nodes),) * DIM).reshape(DIM, -1).T
    x, weight = (nodes[index] + 1) / 2, weights[index].prod(axis=1)
    return float(weight @ (f(x) * control(x)) / (weight @ control(x) ** 2))


@scenario.estimator(name="no-control")
def no_control(rng: np.random.Generator, design: str, n: int) -> mc.Estimate:
    return built(design).integrate(f, DIM, evaluations=n, rng=rng)


@scenario.estimator(name="plain-coefficient")
def plain_coefficient(rng: np.random.Generator, design: str, n: int, plain_beta: float) -> mc.Estimate:
    return built(design).integrate(
        f, DIM, evaluations=n, rng=rng, controls=control, coefficients=[plain_beta]
    )


@scenario.estimator
def fitted(rng: np.random.Generator, design: str, n: int) -> mc.Estimate:
    return built(design).integrate(f, DIM, evaluations=n, rng=rng, controls=control)
