"""What the likelihood estimator loses by not knowing that the baseline measure is Poisson.

The densities are q_r(x) = r^x, r = 1, 2, under the Poisson measure with mean λ, so log(c2 / c1) = λ. `rate`
is λ. Half of the n draws come from each. The parametric variance grows with λ linearly, and the
semi-parametric one exponentially.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.kong._poisson import log_poisson, support, variance_ratios

TARGET = "log_c2/c1"

scenario = mc.Scenario(
    "poisson-parametric",
    description="Semi-parametric against parametric likelihood, for a Poisson baseline measure.",
    source="Kong et al. 2006, section 4.1, Example 1 and Figure 2",
    grid={"rate": [1, 5, 10], "n": [1000]},
    truth=lambda rate: {TARGET: rate},
    replications=4000,
    sample_size="n",
    presets={"quick": mc.Preset(replications=300)},
)


@scenario.sample
def draw(rng: np.random.Generator, rate: float, n: int) -> Floats:
    return rng.poisson([[rate], [2 * rate]], size=(2, n // 2)).astype(float)


@scenario.estimator
def moment(x: Floats) -> mc.methods.Estimate:
    return mc.methods.Estimate(x[1].mean() - x[0].mean(), np.sqrt(x.sum()) / x.shape[1])


@scenario.estimator
def parametric(x: Floats) -> mc.methods.Estimate:
    exposure = 3 * x.shape[1]
    return mc.methods.Estimate(x.sum() / exposure, np.sqrt(x.sum()) / exposure)


@scenario.estimator(name="semi-parametric")
def semi_parametric(x: Floats) -> mc.methods.Estimate:
    return mc.methods.bridge(np.outer(np.log([1, 2]), x), [x.shape[1]] * 2)


def n_variances(rate: float) -> dict[str, float]:
    log_masses = [log_poisson(mean)(support(2 * rate)) for mean in (rate, 2 * rate)]
    return {
        "moment": 6 * rate,
        "parametric": rate / 1.5,  # equation 4.1
        "semi-parametric": mc.methods.multisample_covariance(log_masses, [0.5, 0.5])[1, 1],
    }


@scenario.theory
def asymptotic(rate: float) -> Iterator[mc.Theory]:
    for name, variance in n_variances(rate).items():
        yield mc.Theory(name, TARGET, "n_variance", variance)


@scenario.figure
def figure_2(summary: pd.DataFrame) -> mc.Panel:
    """Efficiency of the semi-parametric estimator against the parametric one (Kong et al., Figure 2)."""
    rates = np.arange(1, 121) / 2
    variances = pd.DataFrame(n_variances(rate) for rate in rates)
    hellinger = np.exp(-(1.5 - np.sqrt(2)) * rates)
    worst = np.array([mc.methods.hellinger_bounds(integral, [0.5, 0.5])[1] for integral in hellinger])
    cells = variance_ratios(summary, "parametric", "semi-parametric")
    series = [
        mc.Series("asymptotic", rates, variances["parametric"] / variances["semi-parametric"]),
        mc.Series("Hellinger lower bound", rates, variances["parametric"] / worst, style="dashed"),
        mc.Series("simulated", cells["rate"], cells["ratio"], style="points"),
    ]
    return mc.Panel("Not knowing the baseline measure", "λ", "relative efficiency", series)
