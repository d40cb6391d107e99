"""What exercises 10.7 and 10.8 share: cross-entropy for P(score(X) ≥ threshold) with X ~ N(0, I₂)."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import mcbench as mc

Score = Callable[[np.ndarray], np.ndarray]

GRID = {"threshold": [6], "stages": [10], "n": [100_000]}


def tilt(
    score: Score, rng: np.random.Generator, threshold: float, stages: int, n: int, *, pooled: bool = False
) -> mc.Estimate:
    """The estimate, with the last proposal's mean as the diagnostics `theta_1` and `theta_2`."""
    estimate = mc.methods.cross_entropy(
        score,
        mc.methods.NormalFamily([0, 0]),
        threshold=threshold,
        stages=stages,
        evaluations=n,
        rng=rng,
        pooling="sqrt" if pooled else "last",
    )
    first, second = estimate.proposal.mean
    return replace(estimate, diagnostics={**estimate.diagnostics, "theta_1": first, "theta_2": second})


def ending_points(score: Score, rng: np.random.Generator) -> mc.Panel:
    with warnings.catch_warnings(action="ignore", category=mc.MonteCarloWarning):  # of what the figure shows
        runs = [tilt(score, rng, threshold=6, stages=10, n=20_000).diagnostics for _ in range(50)]
    points = mc.Series(
        "last tilt", [run["theta_1"] for run in runs], [run["theta_2"] for run in runs], "points"
    )
    return mc.Panel("Where cross-entropy ends", "θ₁", "θ₂", [points])
