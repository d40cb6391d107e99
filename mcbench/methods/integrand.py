"""A user's function of points, checked and counted."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats, as_floats
from mcbench.methods.caution import caution

Function = Callable[[Floats], ArrayLike]

# Coordinates handed to an integrand in one call, where a method is free to choose: 2 MB stays in cache.
BLOCK = 2**18


def call_on_points(f: Function, points: Floats, name: str) -> Floats:
    """One real number for each of the (n, d) points."""
    if not callable(f):
        raise InputError(f"{name} must be a function of an (n, d) array of points, not {f!r}")
    if len(points) == points.shape[1] > 1:
        # On a square batch, a function written for one point gives the right shape and the wrong numbers.
        return np.concatenate([call_on_points(f, part, name) for part in (points[:-1], points[-1:])])
    try:
        result = np.asarray(f(points.copy()))  # methods go on to use the points, and f may work in place
    except (TypeError, ValueError, IndexError) as error:
        error.add_note(f"mcbench called {name} with one array of shape {points.shape}, a point in each row")
        raise
    one_each = result.shape in ((len(points),), (len(points), 1)) or result.size == len(points) == 1
    if not one_each or result.dtype.kind == "c":
        raise InputError(
            f"{name} must give one real number per row of its {points.shape} argument, but gave "
            f"{result.dtype} of shape {result.shape}; write it for a batch of points, with axis=1"
        )
    return as_floats(result, name).reshape(-1)


class Integrand:
    """Calls `f` on (n, d) points, refuses anything but n finite numbers, and counts the evaluations."""

    def __init__(self, f: Function) -> None:
        self._f = f
        self._seen_nonzero = False
        self.evaluations = 0

    def __call__(self, points: Floats) -> Floats:
        values = call_on_points(self._f, points, "the integrand")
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
        if not self._seen_nonzero:
            warn_of_zeros("the integrand", self.evaluations)


def warn_of_zeros(what: str, draws: int) -> None:
    caution(
        f"{what} was zero at all {draws} draws, so a standard error of 0 means nothing; use more "
        "evaluations, or sample nearer to where it is not zero"
    )


def magnitude(values: Floats) -> float:
    """A divisor after which squares neither overflow nor vanish. As a power of two, it rounds nothing."""
    return float(np.ldexp(0.5, np.frexp(max(values.max(), -values.min()))[1]))
