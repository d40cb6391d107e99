"""Cauchy variates by inversion, several times faster than NumPy's tangent or its own sampler."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

_SINE_SERIES = tuple(
    (-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1)
)


@njit(cache=True, inline="always")
def _sin_pi(x: float) -> float:
    """sin(πx) to rounding for |x| ≤ 1/2. A polynomial vectorises, where the library's tangent does not."""
    total = 0.0
    for coefficient in _SINE_SERIES:
        total = total * (x * x) + coefficient
    return total * x


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def uniform_to_cauchy(values: NDArray[np.float64]) -> None:
    """In place, on a vector of NumPy's uniforms."""
    for i in range(values.size):
        angle = values[i] - 0.5 + 2.0**-54  # half a step keeps clear of the pole
        values[i] = _sin_pi(angle) / _sin_pi(0.5 - abs(angle))
