"""A density's mode and its curvature there, by Newton's method on central differences."""

import numpy as np

from mcbench.errors import EstimationError
from mcbench.methods.arrays import Floats
from mcbench.methods.normalising.points import LogDensity, evaluate

_STEP = 1e-3  # in units of the current scale
_ITERATIONS = 100
_SETTLED = 1e-2  # the curvature in those units is then this close to 1
_MISMATCH = 10.0
_QUARTILE = 0.6745  # the median of |y| for a standard normal y


def mode_and_scale(log_density: LogDensity, sample: Floats, name: str) -> tuple[Floats, Floats]:
    """The mode above the highest draw, and the lower triangular S for which (S Sᵀ)⁻¹ is -∇² log q there.

    The draws only start the search and check its result.
    """
    mode = sample[evaluate(log_density, sample, name).argmax()]
    scale = np.diag(np.median(np.abs(sample - np.median(sample, axis=0)), axis=0) / _QUARTILE)
    for _ in range(_ITERATIONS if scale.diagonal().all() else 0):
        height, gradient, curvature = _expand(log_density, mode, scale, name)
        sizes, axes = np.linalg.eigh(curvature)
        # Absolute curvatures make the step an ascent where the density is not yet log-concave.
        root = axes / np.sqrt(np.maximum(np.abs(sizes), 1e-4))
        slope, scale = gradient @ root, scale @ root
        trials = mode + np.outer(0.5 ** np.arange(30), scale @ slope)
        heights = evaluate(log_density, trials, name)
        stuck = slope @ slope < 1e-12 or heights.max() <= height
        if stuck and np.abs(sizes - 1).max() < _SETTLED:
            scale = np.transpose(np.linalg.qr(scale.T, mode="r"))
            scale = scale * np.sign(scale.diagonal())
            spread = np.median(np.abs(np.linalg.solve(scale, (sample - mode).T)), axis=1) / _QUARTILE
            if spread.min() > 1 / _MISMATCH and spread.max() < _MISMATCH:
                return mode, scale
            break
        mode = mode if stuck else trials[heights.argmax()]
    raise _no_mode(name, "has no smooth peak whose curvature fits its draws")


def _expand(log_density: LogDensity, x: Floats, scale: Floats, name: str) -> tuple[float, Floats, Floats]:
    """The value, gradient and negative Hessian of y → log q(x + scale y) at 0."""
    dim = len(x)
    moves = _STEP * scale.T
    height = float(evaluate(log_density, x[None], name)[0])
    gradient, curvature = np.empty(dim), np.empty((dim, dim))
    for j, move in enumerate(moves):
        offsets = np.concatenate([move + moves[j:], move - moves[j:]])
        heights = evaluate(log_density, x + np.concatenate([offsets, -offsets]), name)
        if heights.min() == -np.inf:
            raise _no_mode(name, "is highest at the edge of its support")
        (up, across), (down, back) = (heights - height).reshape(2, 2, -1)
        gradient[j] = (up[0] - down[0]) / (4 * _STEP)
        curvature[j, j:] = curvature[j:, j] = (across + back - up - down) / (4 * _STEP**2)
    return height, gradient, curvature


def _no_mode(name: str, cause: str) -> EstimationError:
    return EstimationError(f"{name} {cause}; use fit='moments', or give its location and scale")
