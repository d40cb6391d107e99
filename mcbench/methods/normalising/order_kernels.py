"""Compiled passes over a pair of states' log ratios, cheap enough to make on every call."""

import math

import numpy as np
from numba import njit

from mcbench.methods.arrays import Floats


@njit(cache=True, error_model="numpy")
def misfit(first: Floats, second: Floats, centre: float) -> tuple[Floats, float, float, float]:
    """Each draw's chance π of being the second state's, and a score for whether the labels follow it.

    The score is Σ (label − π)(π − level). The level makes it blind to a small error in the centre.
    Returns the chances, the level, the score and its variance.
    """
    chances = np.empty(first.size + second.size)
    weight, moment = 0.0, 0.0
    for i in range(chances.size):
        ratio = first[i] if i < first.size else second[i - first.size]
        chance = 0.5 if math.isnan(ratio) else 1 / (1 + math.exp(centre - ratio))
        chances[i] = chance
        weight += chance * (1 - chance)
        moment += chance * chance * (1 - chance)
    level = moment / weight if weight > 0 else 0.5
    score, variance = 0.0, 0.0
    for i in range(chances.size):
        chance = chances[i]
        score += ((i >= first.size) - chance) * (chance - level)
        variance += chance * (1 - chance) * (chance - level) ** 2
    return chances, level, score, variance


@njit(cache=True, error_model="numpy")
def streaks(series: Floats) -> tuple[float, float, float]:
    """How many more neighbours are both above the mean than by chance, its variance, and its upper limit."""
    total, finite = 0.0, 0
    for value in series:
        if abs(value) < 1e15:
            total, finite = total + value, finite + 1
    mean = total / max(finite, 1)
    cut = mean + 1e-9 * (1 + abs(mean))  # a constant series varies by rounding
    above, pairs, previous = 0, 0, False
    for value in series:
        high = value > cut
        above, pairs, previous = above + high, pairs + (high & previous), high
    spread = above * (1 - above / series.size)
    return pairs - above * (above - 1) / series.size, spread**2 / series.size, spread
