"""The bias of pooling stages by inverse variance (Owen, section 10.6).

The integrand on the unit square is x₁ + x₂, plus a narrow Gaussian spike of the same integral. One run of
classic Vegas gives ten stages, and each rule pools those same stages. A stage that misses the spike reports
both a low value and a low variance, so weighting by inverse variance loses much of the spike.
"""

import math

import numpy as np

import mcbench as mc

CENTRE = 0.3


def true_value(width: float) -> dict[str, float]:
    inside = (math.erf(CENTRE / width / math.sqrt(2)) + math.erf((1 - CENTRE) / width / math.sqrt(2))) / 2
    return {"integral": 1 + inside**2}


scenario = mc.Scenario(
    "stage-pooling",
    description="Four ways to pool the stages of Vegas; by inverse variance is biased.",
    source="Owen chapter 10, section 10.6",
    grid={"width": [0.01], "stages": [10], "n": [2000, 20_000]},
    truth=true_value,
    replications=1000,
    presets={"quick": mc.Preset(replications=150)},
)


@scenario.sample
def run(rng: np.random.Generator, width: float, stages: int, n: int) -> tuple[mc.Estimate, ...]:
    def f(x: np.ndarray) -> np.ndarray:
        spike = np.exp(-((x - CENTRE) ** 2).sum(axis=1) / (2 * width**2)) / (2 * np.pi * width**2)
        return x.sum(axis=1) + spike

    return mc.methods.vegas(f, 2, evaluations=n, rng=rng, variant="classic", stages=stages).stages


@scenario.estimator(name="square-root")
def square_root(estimates: tuple[mc.Estimate, ...]) -> mc.Estimate:
    return mc.methods.pool_stages(estimates)


@scenario.estimator
def equal(estimates: tuple[mc.Estimate, ...]) -> mc.Estimate:
    return mc.methods.pool_stages(estimates, pooling="equal")


@scenario.estimator
def last(estimates: tuple[mc.Estimate, ...]) -> mc.Estimate:
    return mc.methods.pool_stages(estimates, pooling="last")


@scenario.estimator(name="inverse-variance")
def inverse_variance(estimates: tuple[mc.Estimate, ...]) -> mc.Estimate:
    return mc.methods.pool_stages(estimates, pooling="inverse-variance")
