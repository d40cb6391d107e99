"""How fast each design's variance falls, by dimension (Owen, sections 10.1 to 10.4).

The integrand is exp(Σ x_j/√d), which is smooth and has interactions of every order. Each design is a single
point set, so none but `plain` has a standard error. In d dimensions `grid` has variance of order n^(-1-2/d)
and `antithetic-grid` n^(-1-4/d). Latin hypercubes and orthogonal arrays keep the rate 1/n, with a smaller
constant, once d exceeds their strength.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import mcbench as mc

if TYPE_CHECKING:
    import pandas as pd


def f(x: np.ndarray) -> np.ndarray:
    return np.exp(x.sum(axis=1) / math.sqrt(x.shape[1]))


def factor_moment(dim: int, power: int) -> float:
    """E exp(x/√d)^power, for one uniform x."""
    rate = power / math.sqrt(dim)
    return math.expm1(rate) / rate


scenario = mc.Scenario(
    "design-rates",
    description="Convergence rates of the stratified designs, by dimension.",
    source="Owen chapter 10, sections 10.1 to 10.4",
    grid={"dim": [1, 2, 4, 8], "n": [256, 1024, 4096, 16384]},
    truth=lambda dim: {"integral": factor_moment(dim, 1) ** dim},
    replications=150,
    presets={"quick": mc.Preset(replications=40, grid={"dim": [1, 2, 4], "n": [256, 1024, 4096]})},
)

DESIGNS = {
    "plain": lambda: mc.methods.PlainMonteCarlo(),
    "grid": lambda: mc.methods.StratifiedGrid(replicates=1),
    "antithetic-grid": lambda: mc.methods.StratifiedGrid(antithetic=True, replicates=1),
    "latin": lambda: mc.methods.LatinHypercube(replicates=1),
    "latin-array": lambda: mc.methods.RandomisedArray(latin=True, replicates=1),
    "sobol": lambda: mc.methods.ScrambledSobol(replicates=1),
}


def declare(name: str) -> None:
    @scenario.estimator(name=name)
    def estimate(rng: np.random.Generator, dim: int, n: int) -> mc.Estimate:
        return DESIGNS[name]().integrate(f, dim, evaluations=n, rng=rng)


for design in DESIGNS:
    declare(design)


@scenario.theory
def asymptotic(dim: int, n: int) -> Iterator[mc.Theory]:
    mean, square = factor_moment(dim, 1), factor_moment(dim, 2)
    variance = square**dim - mean ** (2 * dim)
    yield mc.Theory("plain", "integral", "variance", variance / n)
    if round(n ** (1 / dim)) ** dim == n:  # equation 10.2 is for equal sides; here ‖∇f‖ = f
        yield mc.Theory("grid", "integral", "variance", square**dim / 12 / n ** (1 + 2 / dim))
    if dim > 1:  # Proposition 10.1
        additive = dim * (square - mean**2) * mean ** (2 * dim - 2)
        yield mc.Theory("latin", "integral", "variance", (variance - additive) / n)


@scenario.figure
def rates(summary: pd.DataFrame) -> list[mc.Panel]:
    """Variance against sample size. The slopes of the two grids flatten towards −1 as the dimension grows."""
    panels = []
    for dim, rows in summary[summary.measure == "variance"].sort_values("n").groupby("dim"):
        series = [mc.Series(str(name), own["n"], own["value"]) for name, own in rows.groupby("estimator")]
        panels.append(mc.Panel(f"d = {dim}", "n", "variance", series, log_x=True, log_y=True))
    return panels


def scatter(title: str, points: np.ndarray, axes: tuple[str, str] = ("x₁", "x₂")) -> mc.Panel:
    return mc.Panel(title, *axes, [mc.Series("points", points[:, 0], points[:, 1], "points")])


@scenario.figure
def point_sets(rng: np.random.Generator) -> list[mc.Panel]:
    """Owen's Figures 10.1 and 10.2: a 5 × 5 grid, the same with antithetic pairs, and a Latin hypercube."""
    return [
        scatter(f"{name}, {n} points", DESIGNS[name]().sample(2, evaluations=n, rng=rng)[0])
        for name, n in (("grid", 25), ("antithetic-grid", 50), ("latin", 25))
    ]


@scenario.figure
def orthogonal_arrays(rng: np.random.Generator) -> list[mc.Panel]:
    """Owen's Figures 10.3 and 10.4: Bose's array with 11 levels and 121 rows.

    Its first three columns lie on two planes, which randomising the levels breaks up. Each of the 66 pairs of
    the 12 randomised columns is a stratified 11 × 11 grid. The chapter shows them all, and this shows four.
    """
    points, _ = mc.methods.RandomisedArray(replicates=1).sample(12, evaluations=121, rng=rng)
    view = np.array([[1, 1, -1], [1, -1, 0]]).T / np.sqrt([3, 2])  # the third column is x + y, modulo 11
    axes = "across the planes", "along the planes"
    return [
        scatter("Bose's array", mc.methods.orthogonal_array(11, 3, 2) @ view, axes),
        scatter("Randomised", np.floor(11 * points[:, :3]) @ view, axes),
        *(
            scatter(f"Columns {j} and {k}", points[:, [j - 1, k - 1]], (f"column {j}", f"column {k}"))
            for j, k in ((1, 2), (1, 3), (5, 9), (11, 12))
        ),
    ]
