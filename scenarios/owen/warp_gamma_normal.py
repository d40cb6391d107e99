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
from mcbench.scenarios.owen._warp_study import ORDERS, Draws, WarpStudy, log_normal


def log_gamma(x: Floats) -> Floats:
    return special.xlogy(8, np.maximum(x, 0)) - 2 * x


study = WarpStudy(log_gamma, mean=9 / 2, sd=math.sqrt(9) / 2, counts=(1000, 2000))
RHO = math.gamma(9) / 2**9 / math.sqrt(2 * math.pi)

scenario = mc.Scenario(
    "warp-gamma-normal",
    description="Bridge sampling and warps I to III between a normal and a gamma density.",
    source="Owen chapter 10, Table 10.2",
    truth={"rho": RHO},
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


def densities(x: Floats, order: int, ratio: float = RHO) -> tuple[Floats, Floats, Floats]:
    """p0, p1 after a warp, and the bridge (10.43) that would be optimal if ρ were `ratio`; each of mass 1."""
    p0, p1 = np.exp([log_normal(x), study.log_warped(x, order)])
    bridge = p0 * p1 / (ratio * study.counts[0] * p0 + study.counts[1] * p1)
    return p0 / np.trapezoid(p0, x), p1 / np.trapezoid(p1, x), bridge / np.trapezoid(bridge, x)


@scenario.figure
def bridge_and_umbrella() -> list[mc.Panel]:
    """Owen's Figures 10.6 and 10.7, with every density normalised.

    The best bridge lies where the two overlap, and moves if ρ is misjudged. The best umbrella, which is
    proportional to |p1 − p0|, avoids the point where they cross.
    """
    x = np.linspace(-4, 12, 321)
    p0, p1, bridge = densities(x, 0)
    states = [mc.Series("p0", x, p0), mc.Series("p1", x, p1)]
    bridges = [
        mc.Series("optimal bridge", x, bridge),
        mc.Series("with 100 ρ", x, densities(x, 0, 100 * RHO)[2], "dashed"),
        mc.Series("with ρ / 100", x, densities(x, 0, RHO / 100)[2], "dashed"),
    ]
    umbrella = mc.Series("optimal umbrella", x, abs(p1 - p0) / np.trapezoid(abs(p1 - p0), x), "dashed")
    return [
        mc.Panel("Bridges", "x", "density", states + bridges),
        mc.Panel("Umbrella", "x", "density", [*states, umbrella]),
    ]


@scenario.figure
def warps() -> list[mc.Panel]:
    """Owen's Figures 10.8 to 10.10: the gamma shifted, then scaled, then made symmetric; all normalised."""
    y, panels = np.linspace(-5, 7, 241), []
    for order in (1, 2, 3):
        p0, p1, bridge = densities(y, order)
        series = [mc.Series("p0", y, p0), mc.Series("p1", y, p1)]
        series.append(mc.Series("optimal bridge", y, bridge, "dashed"))
        panels.append(mc.Panel(f"Warp {'I' * order}", "y", "density", series))
    return panels
