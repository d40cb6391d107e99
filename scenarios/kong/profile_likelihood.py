"""Three intervals for log(c2 / c1), of which one comes from the wrong likelihood.

The states are Poisson with means λ and 2λ, so log(c2 / c1) = λ. `rate` is λ. Half of the n draws come from
each. `profile` inverts the profile likelihood (5.10), and `wald` uses its curvature (5.16). `retrospective`
holds the mixture's weights at the sampling shares instead. That likelihood has the same peak but is too flat,
so its intervals cover too often. The paper's section has no example; this is that of its section 4.1.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.kong._poisson import log_poisson, support

TARGET, LEVEL = "log_c2/c1", 0.95

scenario = mc.Scenario(
    "profile-likelihood",
    description="Intervals from the profile likelihood, against the retrospective one that is too flat.",
    source="Kong et al. 2006, section 5",
    grid={"rate": [2, 10], "n": [60, 600]},
    truth=lambda rate: {TARGET: rate},
    replications=1000,
    level=LEVEL,
    presets={"quick": mc.Preset(replications=50)},
)


@scenario.sample
def draw(rng: np.random.Generator, rate: float, n: int) -> Floats:
    return np.outer(np.log([1, 2]), rng.poisson(np.repeat([rate, 2 * rate], n // 2)))


@scenario.estimator
def wald(log_q: Floats, n: int) -> mc.Estimate:
    return mc.methods.multisample(log_q, [n // 2] * 2).log_ratio(1)


@scenario.estimator
def profile(log_q: Floats, n: int) -> mc.Estimate:
    lower, upper = mc.methods.profile_interval(log_q, [n // 2] * 2, level=LEVEL)
    return replace(wald(log_q, n), lower=lower, upper=upper)


@scenario.estimator
def retrospective(log_q: Floats, n: int) -> mc.Estimate:
    """The curvature is that of a logistic regression of the labels on the draws."""
    fit = mc.methods.multisample(log_q, [n // 2] * 2)
    return mc.Estimate(fit.log_z[1], (n // 2 * fit.overlap[0, 1]) ** -0.5)


@scenario.theory
def asymptotic(rate: float) -> Iterator[mc.Theory]:
    """With overlap o, n × variance is 4 (1 / o − 1), and the retrospective likelihood claims 4 / o."""
    log_masses = [log_poisson(mean)(support(2 * rate)) for mean in (rate, 2 * rate)]
    variance = mc.methods.multisample_covariance(log_masses, [0.5, 0.5])[1, 1]
    for name, claimed in ("wald", variance), ("profile", variance), ("retrospective", variance + 4):
        reach = special.ndtri((1 + LEVEL) / 2) * np.sqrt(claimed / variance)
        yield mc.Theory(name, TARGET, "n_variance", variance)
        yield mc.Theory(name, TARGET, "coverage", 2 * special.ndtr(reach) - 1)


@scenario.figure
def likelihoods(rng: np.random.Generator) -> mc.Panel:
    """The two log likelihoods of one sample at λ = 2 and n = 60, and the parabola that `wald` assumes."""
    log_q, counts = draw(rng, 2, 60), [30, 30]
    estimate = wald(log_q, 60)
    z = np.linspace(-3, 3, 61)
    ratios = estimate.value + z * (estimate.std_error or 0)
    right = np.array([mc.methods.profile_log_likelihood(log_q, counts, [0, ratio]) for ratio in ratios])
    wrong = -np.logaddexp(log_q[0], log_q[1] - ratios[:, None]).sum(axis=1) - counts[1] * ratios
    series = [
        mc.Series("profile", ratios, right - right.max()),
        mc.Series("retrospective", ratios, wrong - wrong.max()),
        mc.Series("wald", ratios, -(z**2) / 2, "dashed"),
    ]
    return mc.Panel("The same peak, but not the same curvature", TARGET, "log likelihood", series)
