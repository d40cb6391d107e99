"""Draws as points, and a user's log density evaluated on them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats, as_floats
from mcbench.methods.integrand import Function, call_on_points

LogDensity = Function


def as_points(draws: ArrayLike, name: str) -> Floats:
    """Finite points of shape (n, d). A vector is n points on the line."""
    points = as_floats(draws, name)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.size == 0:
        raise InputError(f"{name} must have shape (draws, dimensions), not {points.shape}")
    if not np.isfinite(points).all():
        draw, axis = np.argwhere(~np.isfinite(points))[0]
        raise InputError(f"{name} has {points[draw, axis]} at draw {draw}, parameter {axis}")
    return points


def count_states(log_densities: Sequence[LogDensity]) -> int:
    """The length of the list. A lone function, or none, is refused."""
    if not hasattr(log_densities, "__len__") or len(log_densities) == 0:
        raise InputError("log_densities must be a list with a function for each state")
    return len(log_densities)


def evaluate(log_density: LogDensity, points: Floats, name: str) -> Floats:
    """One log density for each point. NaN and +inf are refused, naming the point."""
    values = call_on_points(log_density, points, name)
    if not values.max() < np.inf:
        draw = np.argmin(values < np.inf)
        raise InputError(
            f"{name} is {values[draw]} at {points[draw].tolist()} (draw {draw} of those evaluated); "
            "it must be finite, or -inf outside the support"
        )
    return values
