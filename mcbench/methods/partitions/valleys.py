"""Where to cut a box that holds more than one peak."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcbench.methods.arrays import Floats
from mcbench.methods.integrand import Integrand
from mcbench.methods.partitions.product_map import ProductMap

_DIP = 0.5  # a valley is lower than this share of the lower of its two sides
_RIVALS = 24
_NEGLIGIBLE = 1e-5
_CELLS, _STIFFNESS = 48, 4.0


class Cut(NamedTuple):
    axis: int
    position: float

    def parts(self, box: Floats) -> list[Floats]:
        below, above = box.copy(), box.copy()
        below[1, self.axis] = above[0, self.axis] = self.position
        return [below, above]


def cut_between_hills(integrand: Integrand, box: Floats, draws: int, rng: np.random.Generator) -> Cut | None:
    """A cut between the highest of some uniform points and the next highest that a dip in |f| parts from it.

    A single hill with convex contours has no such dip, however few points land on it.
    """
    points = rng.uniform(box[0], box[1], (draws, box.shape[1]))
    heights = np.abs(integrand(points))
    # Ranks from 1 to a tenth of the way down, so that a lower hill is tried as well.
    ranks = np.arange(_RIVALS) + np.geomspace(1, draws / 10, _RIVALS).astype(np.int64)
    order = np.argsort(-heights)
    top, rivals = points[order[0]], order[ranks]
    parted = rivals[_lowest_between(integrand, top, points[rivals]) < _DIP * heights[rivals]]
    if not len(parted):
        return None
    axis = int(np.abs(points[parted[0]] - top).argmax())
    return Cut(axis, float(points[parted[0], axis] + top[axis]) / 2)


def share_below(
    integrand: Integrand, cut: Cut, fits: Sequence[ProductMap], draws: int, rng: np.random.Generator
) -> float | None:
    """The share of a box's evaluations that its lower part deserves, or None if the cut is not worth making.

    Noise in a map makes valleys too, so |f| must dip between the highest draws on the two sides. Shares go by
    the square root of ∫|f|, within limits, because those are rough estimates.
    """
    samples = [fit.sample(draws, rng) for fit in fits]
    points = np.concatenate(samples)
    heights, below = np.abs(integrand(points)), points[:, cut.axis] < cut.position
    if not (heights[below].any() and heights[~below].any()):
        return None
    tops = [np.where(side, heights, -1).argmax() for side in (below, ~below)]
    if _lowest_between(integrand, points[tops[0]], points[tops[1:]])[0] >= _DIP * heights[tops].min():
        return None
    log_q = np.concatenate([fit.log_density(sample) for fit, sample in zip(fits, samples, strict=True)])
    terms = heights / heights.max() * np.exp(log_q.min() - log_q)
    masses = np.array([terms[below].sum(), terms[~below].sum()])
    if masses.min() <= _NEGLIGIBLE * masses.max():
        return None
    return float(np.clip(np.sqrt(masses[0]) / np.sqrt(masses).sum(), 0.2, 0.8))


def _lowest_between(integrand: Integrand, start: Floats, ends: Floats) -> Floats:
    between = start + np.array([0.25, 0.5, 0.75])[:, None, None] * (ends - start)
    return np.abs(integrand(between.reshape(-1, len(start)))).reshape(-1, len(ends)).min(axis=0)


def strongest_valley(fits: Sequence[ProductMap]) -> Cut | None:
    """The middle of the valley of largest area in the marginals of an equal mixture of maps."""
    best, largest = None, 0.0
    for axis, rows in enumerate(zip(*(fit.edges for fit in fits), strict=True)):
        levels = np.linspace(0, 1, len(rows[0]))
        # Leaving out the tails lets the cells close in on peaks that are narrow and near each other.
        ends = [np.interp([0.05, 0.95], levels, edges) for edges in rows]
        bounds = np.linspace(np.min(ends), np.max(ends), _CELLS + 1)
        density = _smoother() @ np.diff(np.mean([np.interp(bounds, edges, levels) for edges in rows], axis=0))
        rim = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
        depths = rim - density
        floor = np.flatnonzero((depths >= 0.95 * depths.max()) & (density < _DIP * rim))
        if len(floor) and depths.sum() > max(largest, 0.05):
            cell = floor[len(floor) // 2]
            best, largest = Cut(axis, float(bounds[cell : cell + 2].mean())), depths.sum()
    return best


@functools.cache
def _smoother() -> Floats:
    """A cubic smoothing spline is linear in its data, so one matrix serves every fit."""
    from scipy import interpolate

    cells = np.arange(float(_CELLS))
    fits = [interpolate.make_smoothing_spline(cells, unit, lam=_STIFFNESS)(cells) for unit in np.eye(_CELLS)]
    return np.array(fits).T
