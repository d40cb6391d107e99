"""Sharing an integrand among the maps of several boxes, so that each follows its peak across the cuts."""

from collections.abc import Callable, Sequence

import numpy as np

from mcbench.methods.arrays import Floats
from mcbench.methods.integrand import Integrand
from mcbench.methods.partitions.product_map import ProductMap


def channels(
    integrand: Integrand, maps: Sequence[ProductMap]
) -> list[tuple[Callable[[Floats], Floats], ProductMap]]:
    """For each box, its part of the integrand and its map, both over the whole cube.

    A cut leaves a peak's tail in the next box, whose map looks elsewhere on every axis and never finds it.
    So a box takes f wherever its own map is the densest, inside the box or not. The parts still add up to f.
    """
    if len(maps) == 1:
        return [(integrand, maps[0])]
    spilled = [grid.spilled() for grid in maps]

    def part(own: int) -> Callable[[Floats], Floats]:
        def values(points: Floats) -> Floats:
            logs = np.array([grid.log_density(points) for grid in spilled])
            return np.where(logs.argmax(axis=0) == own, integrand(points), 0)

        return values

    return [(part(own), grid) for own, grid in enumerate(spilled)]
