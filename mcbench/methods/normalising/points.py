"""Draws as points, and a user's log density evaluated on them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats, as_vector

LogDensity = Callable[[Floats], ArrayLike]


def as_points(draws: ArrayLike, name: str) -> Floats:
    """Finite points of shape (n, d). A vector is n points on the line."""
    points = np.asarray(draws, dtype=np.float64)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.size == 0:
        raise InputError(f"{name} must have shape (draws, dimensions), not {points.shape}")
    if not np.isfinite(points).all():
        draw, axis = np.argwhere(~np.isfinite(points))[0]
        raise InputError(f"{name} has {points[draw, axis]} at draw {draw}, parameter {axis}")
    return points


def evaluate(log_density: LogDensity, points: Floats, name: str) -> Floats:
    """One log density for each point. NaN and +inf are refused, naming the point."""
    values = as_vector(log_density(points), name, len(points))
    if not values.max() < np.inf:
        draw = np.argmin(values < np.inf)
        raise InputError(
            f"{name} is {values[draw]} at {points[draw].tolist()} (draw {draw} of those evaluated); "
            "it must be finite, or -inf outside the support"
        )
    return values
