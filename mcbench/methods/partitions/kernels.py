"""The loops over every coordinate of every draw, and over every bin, in which NumPy would be slow."""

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


@numba.njit(cache=True)
def log_density(points: Floats, edges: Floats) -> Floats:
    """Of the distribution that `stretch` draws from."""
    bins = edges.shape[1] - 1
    log_widths = np.log((edges[:, 1:] - edges[:, :-1]) * bins)
    logs = np.zeros(len(points))
    for i in range(len(points)):
        for j in range(len(edges)):
            x, k, span = points[i, j], 0, bins
            while span > 1:
                half = span // 2
                k += half * (edges[j, k + half] <= x)
                span -= half
            logs[i] -= log_widths[j, k] if edges[j, 0] <= x <= edges[j, bins] else np.inf
    return logs


@numba.njit(cache=True, error_model="numpy")
def quantiles(edges: Floats, masses: Floats, bins: int) -> Floats:
    """The edges of that many bins of equal mass, for each row's histogram."""
    found = np.empty((len(edges), bins + 1))
    for j in range(len(edges)):
        cumulative = np.zeros(edges.shape[1])
        for k in range(masses.shape[1]):
            cumulative[k + 1] = cumulative[k] + masses[j, k]
        found[j, 0], found[j, bins], k = edges[j, 0], edges[j, -1], 0
        for i in range(1, bins):
            level = i * (cumulative[-1] / bins)
            while cumulative[k + 1] <= level and k + 1 < masses.shape[1]:
                k += 1
            slope = (edges[j, k + 1] - edges[j, k]) / (cumulative[k + 1] - cumulative[k])
            found[j, i] = slope * (level - cumulative[k]) + edges[j, k]
    return found
