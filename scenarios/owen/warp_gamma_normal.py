"""The ratio of the constants of x⁸ exp(-2x) and exp(-x² / 2), which barely overlap until they are warped.

There are 1000 draws from N(0, 1) and 2000 from Gamma(9) / 2. The warps use the gamma's exact mean and
standard deviation.
"""

import math
from pathlib import Path

import numpy as np
from scipy import special

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.owen._warp_study import ORDERS, Draws, WarpStudy


def log_gamma(x: Floats) -> Floats:
    return special.xlogy(8, np.maximum(x, 0)) - 2 * x


study = WarpStudy(log_gamma, mean=9 / 2, sd=math.sqrt(9) / 2, counts=(1000, 2000))

scenario = mc.Scenario(
    "warp-gamma-normal",
    description="Bridge sampling and warps I to III between a normal and a gamma density.",
    source="Owen chapter 10, Table 10.2",
    truth={"rho": math.gamma(9) / 2**9 / math.sqrt(2 * math.pi)},
    replications=1000,
    sample_size=sum(study.counts),
    presets={"quick": mc.Preset(replications=200)},
    published=Path(__file__).parent / "warp-gamma-normal.csv",
)


@scenario.sample
def draw(rng: np.random.Generator) -> Draws:
    return rng.normal(size=study.counts[0]), rng.gamma(9, size=study.counts[1]) / 2


for name, order in ORDERS.items():
    scenario.estimator(study.estimator(order), name=name)
scenario.theory(study.theory)
