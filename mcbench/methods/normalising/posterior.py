"""Posterior draws as samplers hand them over, and the ways in which they are not what they seem."""

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats, as_floats
from mcbench.methods.normalising.points import LogDensity, as_points, evaluate

_LEAST_CHAIN = 8
_AXES = 16  # enough parameters to show how the draws are ordered
_ROWS = 2000
_FEW_VALUES = 20
_REPEATED = 0.2
_TIED = 1e-5  # samplers write six significant digits


def as_chains(draws: ArrayLike) -> Floats:
    """(n, d) points with the chains end to end, whether they came so, stacked or interleaved."""
    array = as_floats(draws, "draws")
    if array.ndim > 3:
        raise InputError(f"draws must have shape (draw, dim) or (chain, draw, dim), not {array.shape}")
    points = as_points(
        array.reshape(-1, array.shape[2]) if array.ndim == 3 and array.size else array, "draws"
    )
    chains = _interleaved(points)
    return points if chains == 1 else points[np.argsort(np.arange(len(points)) % chains, kind="stable")]


def flaw_in(points: Floats) -> str:
    """Why these cannot be draws of a density in all their dimensions, and the remedy; or nothing."""
    rows = points[:: max(len(points) // _ROWS, 1)]
    for axis, column in enumerate(rows.T):
        moves = np.count_nonzero(np.diff(column))
        if moves and (not (column % 1).any() or (moves > 5 * _FEW_VALUES >= 5 * len(np.unique(column)))):
            return f"parameter {axis} is discrete; sum it out of the density, and leave it out of the draws"
    if (tied := _tied(rows)) is not None:
        return (
            f"parameter {tied} is a linear function of earlier ones, as the last share of a simplex is; "
            "pass free parameters only, with their density"
        )
    moved = points[np.append(True, (points[1:] != points[:-1]).any(axis=1))]
    repeats = len(moved) - len(np.unique(np.ascontiguousarray(moved).view(f"V{8 * moved.shape[1]}")))
    if repeats > _REPEATED * len(moved):
        return (
            "many draws repeat distant ones, as they do when resampled, shuffled or heavily rounded; pass "
            "the sampler's own draws in their own order"
        )
    return ""


def ignored_axis(log_density: LogDensity, points: Floats) -> int | None:
    """A parameter that makes no difference to the density at a few of the draws."""
    base, dim = points[:: max(len(points) // 3, 1)][:3], points.shape[1]
    probes = np.repeat(base[None], dim + 1, axis=0)
    probes[np.arange(dim), :, np.arange(dim)] = points.mean(axis=0)[:, None]
    heights = evaluate(log_density, probes.reshape(-1, dim), "log_density").reshape(dim + 1, -1)
    same = (heights[:-1] == heights[-1]).all(axis=1)
    return int(same.argmax()) if same.any() else None


def _interleaved(points: Floats) -> int:
    """The number of chains that take turns, which is the lag at which the autocorrelation comes back."""
    from scipy import fft

    n, longest = len(points), len(points) // _LEAST_CHAIN
    if longest < 2:
        return 1
    series = points[:, :: -(-points.shape[1] // _AXES)].T
    # Signs have no heavy tail, in which two outliers could pass for a period.
    signs = np.sign(series - np.median(series, axis=1, keepdims=True))
    signs -= signs.mean(axis=1, keepdims=True)
    length = fft.next_fast_len(n + longest, real=True)
    sums = fft.irfft((np.abs(fft.rfft(signs, length)) ** 2).sum(axis=0), length)[: longest + 1]
    lag = 2 + int(sums[2:].argmax())
    return lag if sums[lag] > 2 * abs(sums[1]) and sums[lag] > 6 * sums[0] / np.sqrt(n) else 1


def _tied(rows: Floats) -> int | None:
    if len(rows) <= 2 * rows.shape[1]:
        return None
    # Measured against its typical spread, lest one far draw make two heavy-tailed parameters look alike.
    centred = rows - rows.mean(axis=0)
    residuals = np.abs(np.diagonal(np.linalg.qr(centred, mode="r"))) / np.sqrt(len(rows))
    tied = residuals < _TIED * np.median(np.abs(rows - np.median(rows, axis=0)), axis=0)
    return int(tied.argmax()) if tied.any() else None
