"""Self-normalised adaptive importance sampling of a skewed, correlated target (Owen, section 10.5).

The target is the law of the running sums X_j = Y₁ + … + Y_j, where the Y's are logs of independent Gamma(3)
variables, and its density is given without its constant. The estimand is the mean of the last sum. Every
method starts from a wide Student t in the wrong place, and `fixed` stays there.
"""

import math
from typing import Any

import numpy as np

import mcbench as mc

SHAPE = 3


def true_value(dim: int) -> dict[str, float]:
    """E log Gamma(k) is the digamma function, here a harmonic sum less Euler's constant."""
    return {"last_sum": dim * (math.fsum(1 / k for k in range(1, SHAPE)) - np.euler_gamma)}


scenario = mc.Scenario(
    "moment-matching",
    description="Recent and cumulative moment matching, and AMIS, on a skewed target.",
    source="Owen chapter 10, section 10.5",
    grid={"dim": [3], "stages": [5, 20], "n": [4000]},
    truth=true_value,
    replications=200,
    presets={"quick": mc.Preset(replications=25)},
)


def log_target(x: np.ndarray) -> np.ndarray:
    steps = np.diff(x, prepend=0)
    return (SHAPE * steps - np.exp(np.minimum(steps, 700))).sum(axis=1)


def problem(dim: int) -> tuple[Any, Any, Any]:
    """The integrand, the target and the first proposal."""
    return (
        lambda x: x[:, -1],
        log_target,
        mc.methods.NormalFamily(np.zeros(dim), 9, fit_covariance=True, dof=5),
    )


@scenario.estimator
def fixed(rng: np.random.Generator, dim: int, stages: int, n: int) -> mc.Estimate:
    def stay(history: Any) -> Any:
        return history[0].proposal

    return mc.methods.adaptive_importance(
        *problem(dim), stay, stages=stages, evaluations=n, rng=rng, pooling="equal", ratio=True
    )


@scenario.estimator
def recent(rng: np.random.Generator, dim: int, stages: int, n: int) -> mc.Estimate:
    return mc.methods.moment_matching(*problem(dim), stages=stages, evaluations=n, rng=rng)


@scenario.estimator
def cumulative(rng: np.random.Generator, dim: int, stages: int, n: int) -> mc.Estimate:
    return mc.methods.moment_matching(
        *problem(dim), update="cumulative", stages=stages, evaluations=n, rng=rng
    )


@scenario.estimator
def amis(rng: np.random.Generator, dim: int, stages: int, n: int) -> mc.Estimate:
    return mc.methods.amis(*problem(dim), stages=stages, evaluations=n, rng=rng)
