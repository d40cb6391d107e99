"""Generalised antithetics, each of which has its own kind of integrand (Owen, section 10.7 and end notes).

On the unit square, `monotone` is exp(2x₁ + x₂/10), which suits reflections and weighted pairs. `tent` is
|x₁ − 1/2| + x₂/10, on which reflections do worse than plain sampling. `periodic` is
exp(sin 2πx₁ + cos 2πx₂), which suits rotations. `saddle` is (x₁ − 1/2)(x₂ − 1/2) + x₁²/10, for which one
coordinate should be reflected and not both.
"""

import math

import numpy as np

import mcbench as mc

INTEGRANDS = {
    "monotone": lambda x: np.exp(2 * x[:, 0] + x[:, 1] / 10),
    "tent": lambda x: np.abs(x[:, 0] - 0.5) + x[:, 1] / 10,
    "periodic": lambda x: np.exp(np.sin(2 * np.pi * x[:, 0]) + np.cos(2 * np.pi * x[:, 1])),
    "saddle": lambda x: (x[:, 0] - 0.5) * (x[:, 1] - 0.5) + x[:, 0] ** 2 / 10,
}
# Hammersley and Morton's α for exp(2x) solves exp(2α) = (1 − α)e² + α.
ALPHA = 0.6179
DESIGNS = {
    "plain": lambda: mc.methods.PlainMonteCarlo(),
    "reflect-both": lambda: mc.methods.AntitheticReflections(),
    "reflect-first": lambda: mc.methods.AntitheticReflections(subsets=[[0]]),
    "all-reflections": lambda: mc.methods.AntitheticReflections(subsets="all"),
    "rotate-2": lambda: mc.methods.AntitheticRotations(order=2),
    "lattice-8": lambda: mc.methods.AntitheticRotations(order=8, generator=[1, 3]),
    "quarter-turn": lambda: mc.methods.AntitheticMaps([lambda x: np.column_stack([1 - x[:, 1], x[:, 0]])]),
    "weighted-reflected": lambda: mc.methods.AntitheticWeightedPairs(ALPHA),
    "weighted-shifted": lambda: mc.methods.AntitheticWeightedPairs(0.5, reflect=False),
}


def true_value(integrand: str) -> dict[str, float]:
    integrals = {
        "monotone": math.expm1(2) / 2 * math.expm1(0.1) * 10,
        "tent": 1 / 4 + 1 / 20,
        "periodic": float(np.i0(1)) ** 2,
        "saddle": 1 / 30,
    }
    return {"integral": integrals[integrand]}


scenario = mc.Scenario(
    "antithetics",
    description="Reflections, rotations, other maps and weighted pairs, on integrands that tell them apart.",
    source="Owen chapter 10, section 10.7",
    grid={"integrand": list(INTEGRANDS), "n": [512]},
    truth=true_value,
    replications=1000,
    presets={"quick": mc.Preset(replications=150)},
)


def declare(name: str) -> None:
    @scenario.estimator(name=name)
    def estimate(rng: np.random.Generator, integrand: str, n: int) -> mc.Estimate:
        return DESIGNS[name]().integrate(INTEGRANDS[integrand], 2, evaluations=n, rng=rng)


for design in DESIGNS:
    declare(design)
