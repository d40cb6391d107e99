"""Firth (2011), section 3: the chance that a normal walk with negative drift leaves (−4, 7) at the top.

Following Siegmund, walks are drawn with the drift reversed, so a walk that stops at S has the weight
exp(2 × drift × S). That weight has mean 1, which makes it a control.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

import mcbench as mc
from mcbench.scenarios._arrays import Floats

LOWER, UPPER = -4.0, 7.0
NODES = 200


def exit_moments(drift: float, tilt: float) -> tuple[float, float]:
    """E exp(tilt × S) over the walks that stop at the top, and over those that stop at the bottom.

    Each is u(0), where u(s) = E[exp(tilt (s + Z)); s + Z is past that end] + ∫ φ(t − s − drift) u(t) dt.
    The equation is solved at Gauss–Legendre nodes.
    """
    nodes, weights = special.roots_legendre(NODES)
    nodes, weights = LOWER + (UPPER - LOWER) * (nodes + 1) / 2, weights * (UPPER - LOWER) / 2
    means = np.append(nodes, 0) + drift
    stays = weights * np.exp(-((nodes - means[:, None]) ** 2) / 2) / math.sqrt(2 * math.pi)
    leaves = special.ndtr([means + tilt - UPPER, LOWER - means - tilt]) * np.exp(tilt * means + tilt**2 / 2)
    top, bottom = (
        row[-1] + stays[-1] @ np.linalg.solve(np.eye(NODES) - stays[:-1], row[:-1]) for row in leaves
    )
    return float(top), float(bottom)


def upper_exit(drift: float) -> dict[str, float]:
    return {"theta": exit_moments(drift, 0)[0]}


scenario = mc.Scenario(
    "sequential-test",
    description="The weight as a control variate, for the error rate of a sequential test.",
    source="Firth 2011, section 3",
    grid={"drift": [-0.1, -0.2, -0.3, -0.5], "n": [10_000]},
    truth=upper_exit,
    replications=1000,
    presets={"quick": mc.Preset(replications=100)},
    published=Path(__file__).parent / "sequential-test.csv",
)


class Walks(NamedTuple):
    log_weights: Floats
    crossed: Floats


@scenario.sample
def draw(rng: np.random.Generator, drift: float, n: int) -> Walks:
    """Each walk's `log_weights`, and `crossed`: 1 if it left at the top."""
    stops = _stopping_points(rng, -float(drift), n)
    return Walks(2 * drift * stops, (stops >= UPPER).astype(float))


@scenario.estimator
def importance(walks: Walks) -> mc.Estimate:
    """The mean of weight × indicator."""
    return mc.methods.importance(walks.log_weights, walks.crossed)


@scenario.estimator
def ratio(walks: Walks) -> mc.Estimate:
    """The same, over the mean weight."""
    return mc.methods.self_normalised(walks.log_weights, walks.crossed)


@scenario.estimator
def regression(walks: Walks) -> mc.Estimate:
    """Least squares on the weight."""
    return mc.methods.regression(walks.log_weights, walks.crossed)


@scenario.figure
def firth_figure_1(rng: np.random.Generator) -> list[mc.Panel]:
    """Firth's Figure 1: weight × indicator against the weight, for one sample at each of two drifts.

    The regression estimator gains where its line explains more than the flat one. 600 walks are shown.
    """
    panels = []
    for drift in (-0.1, -0.5):
        walks = draw(rng, drift, 10_000)
        weights = np.exp(walks.log_weights)
        terms = weights * walks.crossed
        ends = np.array([0, weights.max()])
        series = [
            mc.Series("walks", weights[:600], terms[:600], "points"),
            mc.Series("regression", ends, np.polyval(np.polyfit(weights, terms, 1), ends)),
            mc.Series("importance", ends, np.full(2, terms.mean()), "dashed"),
        ]
        title = f"drift {drift}: R² = {np.corrcoef(weights, terms)[0, 1] ** 2:.2f}"
        panels.append(mc.Panel(title, "weight", "weight × indicator", series))
    return panels


@njit(cache=True)
def _stopping_points(rng: np.random.Generator, drift: float, n: int) -> Floats:
    stops = np.empty(n)
    for i in range(n):
        position = 0.0
        while LOWER < position < UPPER:
            position += drift + rng.standard_normal()
        stops[i] = position
    return stops
