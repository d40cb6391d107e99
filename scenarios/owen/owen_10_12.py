"""The ratio of the constants of x² (1 - x)³ on (0, 1) and exp(-x² / 2), by bridges and warps.

There are 1000 draws from N(0, 1) and 1200 from Beta(3, 4). The exercise lists both Voter's method and warp I,
which are one method, so the scenario runs warps I to III. They use the beta's exact moments, except
`warp-3-estimated`, which spends half the beta's draws on estimating them, and the two that find its mode
and its curvature there (Kong et al. 2006, section 4.2).
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.owen._warp_study import ORDERS, Draws, WarpStudy


def log_beta(x: Floats) -> Floats:
    inside = x.clip(0, 1)
    return special.xlogy(2, inside) + special.xlog1py(3, -inside)


study = WarpStudy(log_beta, mean=3 / 7, sd=math.sqrt(3 * 4 / 7**2 / 8), counts=(1000, 1200))

scenario = mc.Scenario(
    "owen-10-12",
    description="Bridge sampling and warps between a normal and a beta density.",
    source="Owen chapter 10, Exercise 10.12",
    truth={"rho": math.gamma(3) * math.gamma(4) / math.gamma(7) / math.sqrt(2 * math.pi)},
    replications=1000,
    sample_size=sum(study.counts),
    presets={"quick": mc.Preset(replications=200)},
)


@scenario.sample
def draw(rng: np.random.Generator) -> Draws:
    return rng.normal(size=study.counts[0]), rng.beta(3, 4, size=study.counts[1])


for name, order in ORDERS.items():
    scenario.estimator(study.estimator(order), name=name)
scenario.estimator(study.estimator(3, fit="moments"), name="warp-3-estimated")
for order in (2, 3):
    scenario.estimator(study.estimator(order, fit="mode"), name=f"warp-{order}-mode")
scenario.theory(study.theory)


@scenario.theory
def at_the_mode() -> Iterator[mc.Theory]:
    mode = 2 / 5
    shifted = replace(study, mean=mode, sd=(2 / mode**2 + 3 / (1 - mode) ** 2) ** -0.5)
    for order in (2, 3):
        yield mc.Theory(f"warp-{order}-mode", "rho", "relative_rmse", shifted.relative_rmse(order))
