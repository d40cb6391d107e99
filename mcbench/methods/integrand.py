"""A user's integrand, checked and counted."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError, MonteCarloWarning
from mcbench.methods.arrays import Floats, as_vector

Function = Callable[[Floats], ArrayLike]

# Coordinates handed to an integrand in one call, where a method is free to choose: 2 MB stays in cache.
BLOCK = 2**18


class Integrand:
    """Calls `f` on (n, d) points, refuses anything but n finite numbers, and counts the evaluations."""

    def __init__(self, f: Function) -> None:
        if not callable(f):
            raise InputError(f"the integrand must be a function of an (n, d) array of points, not {f!r}")
        self._f = f
        self._seen_nonzero = False
        self.evaluations = 0

    def __call__(self, points: Floats) -> Floats:
        # Methods go on to use the points, and an integrand may well work in place.
        result = np.asarray(self._f(points.copy()))
        if result.shape not in ((len(points),), (len(points), 1)) or result.dtype.kind == "c":
            raise InputError(
                f"the integrand must give one real number per row of its {points.shape} argument, but gave "
                f"{result.dtype} of shape {result.shape}; write it for a batch of points, with axis=1"
            )
        values = as_vector(result, "the integrand")
        finite = np.isfinite(values)
        if not finite.all():
            draw = int(np.argmin(finite))
            where = np.array2string(points[draw], threshold=12, separator=", ")
            raise InputError(
                f"the integrand is {values[draw]} at draw {self.evaluations + draw}, the point {where}; "
                "it must be finite"
            )
        self.evaluations += len(points)
        self._seen_nonzero = self._seen_nonzero or bool(values.any())
        return values

    def warn_if_always_zero(self) -> None:
        """For adaptive methods, which learn nothing from zeros."""
        if not self._seen_nonzero:
            warn_of_zeros("the integrand", self.evaluations)


def warn_of_zeros(what: str, draws: int) -> None:
    warnings.warn(
        f"{what} was zero at all {draws} draws, so nothing was adapted and the standard error of 0 means "
        "little; use more evaluations, or start nearer to where it is not",
        MonteCarloWarning,
        stacklevel=3,
    )


def magnitude(values: Floats) -> float:
    """A divisor after which squares neither overflow nor vanish. As a power of two, it rounds nothing."""
    return float(np.ldexp(0.5, np.frexp(max(values.max(), -values.min()))[1]))
