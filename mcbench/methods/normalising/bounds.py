"""A smooth map between a box of parameters and the whole space."""

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2
_LARGEST_EXPONENT = 700.0


class Box:
    """A parameter with one bound maps by the log of its distance from it; one with two, by the probit."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike, dim: int) -> None:
        self.lower, self.upper = _as_bound(lower, "lower", dim), _as_bound(upper, "upper", dim)
        if not (self.lower < self.upper).all():
            axis = np.argmin(self.lower < self.upper)
            raise InputError(
                f"parameter {axis} has bounds {self.lower[axis]} and {self.upper[axis]}; "
                "the lower must be below the upper"
            )
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        self.single, self.double = below ^ above, below & above
        self.edge = np.where(below, self.lower, self.upper)[self.single]
        self.inwards = np.where(below, 1.0, -1.0)[self.single]
        self.low, self.high = self.lower[self.double], self.upper[self.double]

    def release(self, points: Floats) -> Floats:
        """The unbounded images of points strictly inside the box."""
        from scipy import special

        outside = (points <= self.lower) | (points >= self.upper)
        if outside.any():
            draw, axis = np.argwhere(outside)[0]
            raise InputError(
                f"parameter {axis} is {points[draw, axis]} at draw {draw}, which is not strictly between its "
                f"bounds {self.lower[axis]} and {self.upper[axis]}; check them, and save draws unrounded"
            )
        free = points.copy()
        free[:, self.single] = np.log(self.inwards * (points[:, self.single] - self.edge))
        up, down = points[:, self.double] - self.low, self.high - points[:, self.double]
        # Measuring from the nearer bound keeps the digits of a point close to either.
        depth = special.ndtri(np.minimum(up, down) / (self.high - self.low))
        free[:, self.double] = np.where(up < down, depth, -depth)
        return free

    def confine(self, free: Floats) -> tuple[Floats, Floats]:
        """The points in the box, and the log Jacobian of this map at each."""
        from scipy import special

        points = free.copy()
        logs, probits = free[:, self.single], free[:, self.double]
        points[:, self.single] = self.edge + self.inwards * np.exp(np.minimum(logs, _LARGEST_EXPONENT))
        depth = (self.high - self.low) * special.ndtr(-np.abs(probits))
        points[:, self.double] = np.where(probits < 0, self.low + depth, self.high - depth)
        log_slopes = np.log(self.high - self.low) - probits**2 / 2 - _LOG_ROOT_2PI
        inside = np.nextafter(self.lower, np.inf), np.nextafter(self.upper, -np.inf)
        return points.clip(*inside), logs.sum(axis=1) + log_slopes.sum(axis=1)


def _as_bound(bound: ArrayLike, name: str, dim: int) -> Floats:
    values = np.asarray(bound, dtype=np.float64)
    if values.shape not in ((), (dim,)) or np.isnan(values).any():
        raise InputError(f"{name} must be a number or {dim} of them, infinite for no bound, not {bound!r}")
    return np.broadcast_to(values, dim)
