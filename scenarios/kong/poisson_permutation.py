"""Poisson distributions with means λ and 2λ, averaged over the permutations of {0, ..., k}.

The densities are (rλ)^x / x! under counting measure, so log(c1 / c2) = -λ. `rate` is λ. Half of the n draws
come from each. Averaging makes both distributions uniform on the set, which adds overlap.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.kong._poisson import log_poisson, support, variance_ratios

TARGET = "log_c1/c2"

scenario = mc.Scenario(
    "poisson-permutation",
    description="Group averaging over the permutations of a finite set.",
    source="Kong et al. 2006, section 3.5 and Figure 1",
    grid=[{"rate": [1], "k": [1, 2, 5], "n": [4000]}, {"rate": [5], "k": [5, 10], "n": [4000]}],
    truth=lambda rate: {TARGET: -rate},
    replications=1000,
    sample_size="n",
    presets={"quick": mc.Preset(replications=60)},
)


def table(x: Floats, rate: float, k: int) -> Floats:
    """With k = 0 the group is the identity alone."""
    group = mc.methods.set_permutations(np.arange(k + 1))
    return mc.methods.group_average([log_poisson(rate), log_poisson(2 * rate)], x, group)


def n_variance(rate: float, k: int) -> float:
    return mc.methods.multisample_covariance(table(support(2 * rate + k), rate, k), [0.5, 0.5])[1, 1]


def n_variance_bound(rate: float, k: int) -> float:
    """Equation 3.12: the sum over the states of P(outside the set) / P(inside), over the state's share."""
    means = [rate, 2 * rate]
    with np.errstate(divide="ignore", over="ignore"):
        return float(2 * np.sum(special.pdtrc(k, means) / special.pdtr(k, means)))


@scenario.sample
def draw(rng: np.random.Generator, rate: float, n: int) -> Floats:
    return rng.poisson(np.repeat([rate, 2 * rate], n // 2)).astype(float)


@scenario.estimator
def multisample(x: Floats, rate: float) -> mc.methods.Estimate:
    return averaged(x, rate, k=0)


@scenario.estimator
def averaged(x: Floats, rate: float, k: int) -> mc.methods.Estimate:
    return mc.methods.multisample(table(x, rate, k), [len(x) // 2] * 2).log_ratio(0, 1)


@scenario.theory
def asymptotic(rate: float, k: int) -> Iterator[mc.Theory]:
    yield mc.Theory("multisample", TARGET, "n_variance", n_variance(rate, 0))
    yield mc.Theory("averaged", TARGET, "n_variance", n_variance(rate, k))
    yield mc.Theory("averaged", TARGET, "n_variance_bound", n_variance_bound(rate, k), simulated="n_variance")


@scenario.figure
def figure_1(summary: pd.DataFrame) -> mc.Panel:
    """Variance with the permutations of {0, ..., k}, relative to none (Kong et al., Figure 1)."""
    rates = np.arange(1, 49) / 4
    plain = np.array([n_variance(rate, 0) for rate in rates])
    series = [
        mc.Series(f"k = {k}", rates, np.array([n_variance(rate, k) for rate in rates]) / plain)
        for k in (1, 2, 5, 10)
    ]
    cells = variance_ratios(summary, "averaged", "multisample")
    series.append(mc.Series("simulated", cells["rate"], cells["ratio"], style="points"))
    return mc.Panel("Averaging over permutations", "λ", "relative variance", series)


@scenario.figure
def bound() -> list[mc.Panel]:
    """The variance and its bound (Kong et al., equation 3.12), which vanishes as the set grows."""
    panels = []
    for rate, sizes in (1, range(11)), (5, range(3, 26)):
        series = [
            mc.Series("asymptotic", sizes, [n_variance(rate, k) for k in sizes]),
            mc.Series("bound", sizes, [n_variance_bound(rate, k) for k in sizes], style="dashed"),
        ]
        panels.append(mc.Panel(f"λ = {rate}", "k", "n × variance", series, log_y=True))
    return panels
