"""Genz's six families, on which all the unit-cube methods compete at the same budget.

Each cell is one fixed member of a family, with an exact integral. `member` picks another, and `sharpness`
scales its steepness. A design that comes in fixed sizes may use fewer than `n` points: see `evaluations`.
Four of the families are products, which flatters Vegas and the beta mixtures.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

import mcbench as mc
from mcbench.scenarios.owen._genz import DIFFICULTY, Genz

METHODS: dict[str, Callable[[], Callable[..., mc.Estimate]]] = {
    "plain": lambda: mc.methods.PlainMonteCarlo().integrate,
    "sobol": lambda: mc.methods.ScrambledSobol().integrate,
    "korobov": lambda: mc.methods.KorobovLattice().integrate,
    "antithetic": lambda: mc.methods.AntitheticReflections().integrate,
    "all-reflections": lambda: mc.methods.AntitheticReflections(subsets="all").integrate,
    "weighted-pairs": lambda: mc.methods.AntitheticWeightedPairs(0.5).integrate,
    "rotations": lambda: mc.methods.AntitheticRotations(order=4).integrate,
    "grid": lambda: mc.methods.StratifiedGrid().integrate,
    "antithetic-grid": lambda: mc.methods.StratifiedGrid(antithetic=True).integrate,
    "latin": lambda: mc.methods.LatinHypercube().integrate,
    "centred-latin": lambda: mc.methods.LatinHypercube(centred=True).integrate,
    "array": lambda: mc.methods.RandomisedArray().integrate,
    "centred-array": lambda: mc.methods.RandomisedArray(centred=True).integrate,
    "latin-array": lambda: mc.methods.RandomisedArray(latin=True).integrate,
    "latin-array-3": lambda: mc.methods.RandomisedArray(strength=3, latin=True).integrate,
    "beta-mixture": lambda: mc.methods.beta_mixture,
    "beta-least-squares": lambda: partial(mc.methods.beta_mixture, criterion="least-squares"),
    "vegas": lambda: mc.methods.vegas,
    "classic-vegas": lambda: partial(mc.methods.vegas, variant="classic"),
    "split-vegas": lambda: mc.methods.split_vegas,
    "miser": lambda: mc.methods.miser,
    "dithered-miser": lambda: partial(mc.methods.miser, dither=0.1),
    "divonne": lambda: mc.methods.divonne,
}

scenario = mc.Scenario(
    "genz",
    description="Every unit-cube method on Genz's six families of test integrands.",
    source="Genz's families, as named in Owen chapter 10's end notes",
    grid={"family": list(DIFFICULTY), "dim": [4, 8], "member": [0], "sharpness": [1], "n": [8192]},
    truth=lambda f: {"integral": f.integral()},
    replications=10,
    presets={
        "quick": mc.Preset(replications=3, grid={"dim": [4], "n": [4096]}),
        "full": mc.Preset(replications=200, grid={"n": [8192, 131_072]}),
    },
)


@scenario.setup
def f(family: str, dim: int, member: int, sharpness: float) -> Genz:
    return Genz.member(family, dim, number=member, sharpness=sharpness)


def declare(name: str) -> None:
    @scenario.estimator(name=name)
    def estimate(rng: np.random.Generator, f: Genz, dim: int, n: int) -> mc.Estimate:
        return METHODS[name]()(f, dim, evaluations=n, rng=rng)


for method in METHODS:
    declare(method)
