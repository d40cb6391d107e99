"""Exponential convergence (Owen, section 10.5, Figure 10.5 and exercise 10.10).

μ = E exp(aX) for a standard normal X, by a scheme whose proposals tend to one of zero variance. 400 draws go
into 20 stages as in the figure, or 400 stages as in the exercise, which the diagnostics answer: `success` is
an error below 1e-12 at some stage, `first_success` that stage's number, and `fell_below_1` marks runs that
needed the safe update. `square-root` pools the stages instead of keeping the last, and loses the convergence.
"""

import math
from dataclasses import replace

import numpy as np

import mcbench as mc

scenario = mc.Scenario(
    "owen-10-10",
    description="Adaptive importance sampling whose error falls exponentially.",
    source="Owen chapter 10, Figure 10.5 and exercise 10.10",
    grid={"a": [1], "stages": [20, 400], "n": [400]},
    truth=lambda a: {"mu": math.exp(a**2 / 2)},
    replications=1000,
    presets={"quick": mc.Preset(replications=60)},
)


@scenario.estimator(name="last-stage")
def last_stage(rng: np.random.Generator, a: float, stages: int, n: int) -> mc.Estimate:
    estimate = mc.methods.exponential_toy(a, stages=stages, evaluations=n, rng=rng)
    values = np.array([stage.value for stage in estimate.stages])
    close = np.abs(values - math.exp(a**2 / 2)) < 1e-12
    diagnostics = {"success": float(close.any()), "fell_below_1": float(values.min() < 1)}
    if close.any():
        diagnostics["first_success"] = float(close.argmax() + 1)
    return replace(estimate, diagnostics=diagnostics)


@scenario.estimator(name="square-root")
def square_root(rng: np.random.Generator, a: float, stages: int, n: int) -> mc.Estimate:
    return mc.methods.exponential_toy(a, stages=stages, evaluations=n, rng=rng, pooling="sqrt")


@scenario.estimator
def plain(rng: np.random.Generator, a: float, n: int) -> mc.Estimate:
    return mc.methods.importance(a * rng.normal(size=n))


@scenario.figure
def exponential_convergence(rng: np.random.Generator) -> mc.Panel:
    """Owen's Figure 10.5: the error of each stage of 20 draws at a = 1, in one run and the median of 100.

    An error of 0 is drawn at the spacing of floating-point numbers.
    """
    truth, numbers = math.exp(0.5), np.arange(1, 21)
    runs = [mc.methods.exponential_toy(1, stages=20, evaluations=400, rng=rng) for _ in range(100)]
    errors = np.array(
        [[max(abs(stage.value - truth), math.ulp(truth)) for stage in run.stages] for run in runs]
    )
    series = [
        mc.Series("one run", numbers, errors[0], "points"),
        mc.Series("median", numbers, np.median(errors, 0)),
    ]
    return mc.Panel("Exponential convergence", "stage", "absolute error", series, log_y=True)
