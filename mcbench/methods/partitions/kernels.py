"""The two loops over every coordinate of every draw, which in NumPy are most of Vegas's time."""

import numba
import numpy as np

from mcbench.methods.arrays import Floats


@numba.njit(cache=True)
def stretch(uniforms: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The images of uniform points under the piecewise linear map with these edges, and its Jacobian."""
    n, dim = uniforms.shape
    bins = edges.shape[1] - 1
    points, jacobians = np.empty((n, dim)), np.empty(n)
    for i in range(n):
        jacobian = 1.0
        for j in range(dim):
            position = uniforms[i, j] * bins
            k = min(int(position), bins - 1)
            width = edges[j, k + 1] - edges[j, k]
            points[i, j] = edges[j, k] + (position - k) * width
            jacobian *= width * bins
        jacobians[i] = jacobian
    return points, jacobians


@numba.njit(cache=True)
def tally(uniforms: Floats, squares: Floats, sums: Floats, counts: Floats) -> None:
    """Add each draw to its bin on every axis."""
    bins = sums.shape[1]
    for i in range(uniforms.shape[0]):
        for j in range(uniforms.shape[1]):
            k = min(int(uniforms[i, j] * bins), bins - 1)
            sums[j, k] += squares[i]
            counts[j, k] += 1.0
