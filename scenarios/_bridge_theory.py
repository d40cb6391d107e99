"""Shared by the scenarios on normalising constants: rows of optimal bridges, and their variance."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from mcbench.scenarios._arrays import Floats


def log_normals(x: Floats, means: ArrayLike) -> Floats:
    """Unnormalised unit normals, a row for each mean."""
    return -(np.subtract.outer(means, x) ** 2) / 2


def normal_masses(means: ArrayLike) -> Floats:
    """Unit normals on a lattice fine enough for sums to be integrals, to rounding."""
    centres = np.asarray(means, dtype=np.float64)
    masses = np.exp(log_normals(np.arange(centres.min() - 12, centres.max() + 12, 0.02), centres))
    return masses / masses.sum(axis=1, keepdims=True)


def route_influence(masses: Floats, route: Sequence[int]) -> Floats:
    """To first order, a sum of optimal bridges is off by the sum over states of the mean of that state's row.

    The states have equal draws. One inside the route serves two bridges, so their errors are added.
    """
    influence = np.zeros_like(masses)
    for here, there in pairwise(route):
        chance = masses[there] / (masses[here] + masses[there])
        shared = masses[here] @ chance
        influence[here] += chance / shared
        influence[there] -= (1 - chance) / shared
    return influence


def influence_variance(masses: Floats, draws: float, influence: Floats) -> float:
    centred = influence - (masses * influence).sum(axis=1, keepdims=True)
    return float((masses * centred**2).sum() / draws)


def route_variance(masses: Floats, draws: float, route: Sequence[int]) -> float:
    """The asymptotic variance of a sum of optimal bridges along a route, with `draws` from each state."""
    return influence_variance(masses, draws, route_influence(masses, route))
