"""A case where knowing the baseline measure's form gains little.

The densities are q_r(x) = exp(-β_r x), with β = (1, 2), under the measure exp(-ρx) dx on the half line. State
r is exponential with mean c_r = 1 / (β_r + ρ). Half of the n draws come from each. The parametric estimate of
ρ is truncated at zero, so at ρ = 0 it is not asymptotically normal and its intervals cover too often.
"""

from collections.abc import Iterator

import numpy as np

import mcbench as mc
from mcbench.scenarios._arrays import Floats

BETA, TARGET = np.array([1.0, 2.0]), "log_c1/c2"


def log_ratio(rho: float) -> float:
    return float(np.log((BETA[1] + rho) / (BETA[0] + rho)))


def parametric_n_variance(rho: float) -> float:
    """Equation 4.4."""
    c = 1 / (BETA + rho)
    return float((c[0] - c[1]) ** 2 / np.mean(c**2))


def semi_parametric_n_variance(rho: float) -> float:
    log_x = np.arange(-40, 5, 0.05)  # a lattice in log x, where each node weighs x
    log_masses = log_x - np.outer((BETA + rho) / (BETA[0] + rho), np.exp(log_x))
    return mc.methods.multisample_covariance(log_masses, [0.5, 0.5])[1, 1]


scenario = mc.Scenario(
    "exponential-family",
    description="Semi-parametric against parametric likelihood, for an exponential baseline measure.",
    source="Kong et al. 2006, section 4.1, Example 2",
    grid={"rho": [0, 1, 5], "n": [4000]},
    truth=lambda rho: {TARGET: log_ratio(rho)},
    replications=4000,
    sample_size="n",
    presets={"quick": mc.Preset(replications=200)},
)


@scenario.sample
def draw(rng: np.random.Generator, rho: float, n: int) -> Floats:
    return rng.exponential(size=(2, n // 2)) / (BETA[:, None] + rho)


@scenario.estimator
def moment(x: Floats) -> mc.methods.Estimate:
    return mc.methods.Estimate(np.log(x[0].mean() / x[1].mean()), np.sqrt(4 / x.size))


@scenario.estimator
def parametric(x: Floats) -> mc.methods.Estimate:
    # The likelihood equation, mean(1 / (β + ρ)) = mean(x), is quadratic in ρ.
    half_rate = 1 / (2 * x.mean())
    rho = max(0.0, half_rate + np.hypot(half_rate, (BETA[1] - BETA[0]) / 2) - BETA.mean())
    return mc.methods.Estimate(log_ratio(rho), np.sqrt(parametric_n_variance(rho) / x.size))


@scenario.estimator(name="semi-parametric")
def semi_parametric(x: Floats) -> mc.methods.Estimate:
    # State 2 goes first, as bridge puts its first state in the denominator.
    return mc.methods.bridge(-np.outer(BETA[::-1], x[::-1]), [x.shape[1]] * 2)


@scenario.theory
def asymptotic(rho: float) -> Iterator[mc.Theory]:
    truncation = 1 if rho > 0 else (1 - 1 / np.pi) / 2  # the variance of max(0, N(0, 1))
    yield mc.Theory("moment", TARGET, "n_variance", 4.0)
    yield mc.Theory("parametric", TARGET, "n_variance", truncation * parametric_n_variance(rho))
    yield mc.Theory("semi-parametric", TARGET, "n_variance", semi_parametric_n_variance(rho))
