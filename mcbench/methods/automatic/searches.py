"""The second explorer: searches from scattered starts, side by side, with gradients by finite differences.

A population loses a region that the middle levels do not favour. A search does not ask how large a region is.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from mcbench.methods.arrays import Floats
from mcbench.methods.automatic.components import Component, reflection, squares
from mcbench.methods.automatic.target import Target

_NUDGE = 1e-6
_MOST_STARTS, _MOST_TOPS = 300, 40
NEGLIGIBLE = 14  # in log mass, below the largest


class Top(NamedTuple):
    component: Component
    log_mass: float
    hits: int  # the searches that ended there


def search(target: Target, z: Floats, scores: Floats, budget: int, rng: np.random.Generator) -> list[Top]:
    """From draws of the prior, with their scores. The largest first."""
    tops = (_design_points if target.is_event else _peaks)(target, z, scores, budget, rng)
    tops.sort(key=lambda top: -top.log_mass)
    return [top for top in tops if top.log_mass > tops[0].log_mass - NEGLIGIBLE]


def slopes(target: Target, z: Floats) -> list[Floats]:
    """The directions in which h rises at these points, where it does."""
    return unit_vectors(_gradients(target, z, target.scores(z)))


def unit_vectors(rows: Floats) -> list[Floats]:
    return [row / length for row in rows if 0 < (length := np.linalg.norm(row)) < np.inf]


def _gradients(target: Target, z: Floats, scores: Floats) -> Floats:
    nudged = target.scores((z[:, None] + _NUDGE * np.eye(target.dim)).reshape(-1, target.dim))
    return np.nan_to_num((nudged.reshape(z.shape) - scores[:, None]) / _NUDGE, posinf=0, neginf=0)


def _heights(target: Target, z: Floats) -> Floats:
    """log |h| times the prior's density, for points along any number of axes."""
    flat = z.reshape(-1, target.dim)
    return (target.scores(flat) - squares(flat) / 2).reshape(z.shape[:-1])


def _peaks(target: Target, z: Floats, scores: Floats, budget: int, rng: np.random.Generator) -> list[Top]:
    dim, stop, heights = target.dim, target.left - budget, scores - squares(z) / 2
    starts = rng.permutation(np.flatnonzero(scores > -1e30))[:_MOST_STARTS]
    best = np.append(np.argmax(heights), np.argsort(-scores)[:3])
    starts = np.array(list(dict.fromkeys([*best[scores[best] > -1e30], *starts])), int)
    cost, limit = (dim + 3.0) * (12 + 2 * dim), stop + budget // 4
    ends: list[tuple[Floats, Floats, Floats]] = []
    while starts.size and (
        count := int((target.left - limit) // cost) or int(not ends and budget > 10 * (dim + 3))
    ):
        before, wave, starts = target.left, starts[:count], starts[count:]
        ends.append(_climb(target, z[wave], heights[wave], limit))
        cost = 1.2 * (before - target.left) / len(wave) + dim + 3
    if not ends:
        return []
    z, heights, inverses = (np.concatenate(own) for own in zip(*ends, strict=True))
    tops: list[Top] = []
    for index, hits in _distinct(target, z, heights, stop + budget // 8).items():
        if len(tops) < _MOST_TOPS and (
            found := _laplace(target, z[index], heights[index], inverses[index], stop)
        ):
            tops.append(Top(found, heights[index] + found.log_volume, hits))
    return tops


def _climb(target: Target, z: Floats, heights: Floats, stop: int) -> tuple[Floats, Floats, Floats]:
    """BFGS, trying three lengths of each step at once. Also gives its inverse Hessians."""
    (count, dim), trials = z.shape, np.array([0.3, 1, 2.5])
    inverses, slopes, steps = np.tile(np.eye(dim), (count, 1, 1)), np.zeros_like(z), np.zeros_like(z)
    reach, idle, moved, is_scaled = (
        np.ones(count),
        np.zeros(count, int),
        np.ones(count, bool),
        np.zeros(count, bool),
    )
    for _ in range(60 + 10 * dim):
        if not (live := np.flatnonzero(idle < 4)[: max(target.left - stop, 0) // (dim + 3)]).size:
            break
        if (own := live[moved[live]]).size:
            new = _gradients(target, z[own], heights[own] + squares(z[own]) / 2) - z[own]
            change, slopes[own] = slopes[own] - new, new
            bends = np.einsum("ij,ij->i", steps[own], change)
            is_concave = bends > 1e-10 * np.sqrt(squares(steps[own]) * squares(change))
            own, change, bends = own[is_concave], change[is_concave], bends[is_concave, None, None]
            first = ~is_scaled[own]
            inverses[own[first]] *= np.minimum(bends[first] / squares(change[first])[:, None, None], 1)
            left = np.eye(dim) - steps[own, :, None] * change[:, None] / bends
            inverses[own] = (
                left @ inverses[own] @ left.transpose(0, 2, 1)
                + steps[own, :, None] * steps[own, None] / bends
            )
            is_scaled[own], reach[own] = True, 1
        directions = np.einsum("nij,nj->ni", inverses[live], slopes[live])
        directions *= (reach[live] / np.maximum(np.sqrt(squares(directions)), 1))[:, None]
        found = _heights(target, z[live, None] + trials[:, None] * directions[:, None])
        gains, lengths = found.max(axis=1) - heights[live], trials[found.argmax(axis=1)]
        moved[live] = gains > 0
        steps[live] = np.where(moved[live], lengths, 0)[:, None] * directions
        z[live] += steps[live]
        heights[live] += np.maximum(gains, 0)
        reach[live] = np.minimum(reach[live] * np.where(moved[live], lengths, 0.04), 10)
        idle[live] = np.where(gains > 3e-3, 0, idle[live] + np.where(moved[live], 2, 1))
    return z, heights, inverses


def _distinct(target: Target, z: Floats, heights: Floats, stop: int) -> dict[int, int]:
    """The ends that a valley parts from the nearest higher one, with how many ends each stands for."""
    order = np.argsort(-heights)
    order = order[heights[order] > heights[order[0]] - 3 * NEGLIGIBLE - 3 * target.dim]
    distances = [squares(z[order[:place]] - z[index]) for place, index in enumerate(order)][1:]
    nearest = order[[int(own.argmin()) for own in distances]]
    apart = np.flatnonzero([own.min() > 1e-8 for own in distances])[: max(target.left - stop, 0) // 3]
    has_valley = np.zeros(len(nearest), bool)
    if apart.size:
        lower, higher = order[1:][apart], nearest[apart]
        between = z[lower, None] + np.array([0.1, 0.4, 0.7])[:, None] * (z[higher] - z[lower])[:, None]
        has_valley[apart] = _heights(target, between).min(axis=1) < heights[lower] - 0.1
    owners = {int(order[0]): int(order[0])}
    for index, neighbour, is_new in zip(
        order[1:].tolist(), nearest.tolist(), has_valley.tolist(), strict=True
    ):
        owners[index] = index if is_new else owners[neighbour]
    return {top: list(owners.values()).count(top) for top in dict.fromkeys(owners.values())}


def _laplace(target: Target, z: Floats, height: float, inverse: Floats, stop: int) -> Component | None:
    """A normal that falls as the target does about one deviation away, which also suits a cusp."""
    dim = target.dim
    variances, axes = np.linalg.eigh(inverse)
    root, drops = axes * np.sqrt(np.clip(variances, 1e-16, 1)), np.ones(dim)
    for attempt in range(5):
        if target.left - stop < 2 * dim:
            return Component(z, root) if attempt else None
        sides = np.minimum(height - _heights(target, z + np.array([root.T, -root.T])), 50)
        # Beside a jump, only one side counts.
        drops = np.where(sides.max(axis=0) < 50, sides.sum(axis=0), 2 * sides.min(axis=0))
        factors = np.minimum(np.clip(drops, 0.01, 100) ** -0.5, 1.5 / np.sqrt(squares(root.T)))
        if (np.abs(np.log(factors)) < 0.4).all() or attempt == 4:
            break
        root = root * factors
    curvature, (rows, columns) = np.diag(np.maximum(drops, 0.1)), np.triu_indices(dim, 1)
    if 0 < 2 * rows.size <= target.left - stop:
        diagonals = (root.T[rows] + root.T[columns]) / math.sqrt(2)
        along = (height - _heights(target, z + np.array([diagonals, -diagonals]))).sum(axis=0)
        cross = np.nan_to_num(along - (drops[rows] + drops[columns]) / 2, posinf=0)
        curvature[rows, columns] = curvature[columns, rows] = np.clip(cross, -2, 2)
    precisions, turns = np.linalg.eigh(curvature)
    root = root @ (turns / np.sqrt(np.maximum(precisions, 0.1)))
    variances, axes = np.linalg.eigh(root @ root.T)
    return Component(z, axes * np.sqrt(np.clip(variances, 1e-15 * variances[-1], 2)))


def _design_points(target: Target, z: Floats, _: Floats, budget: int, rng: np.random.Generator) -> list[Top]:
    """The points of the event that are locally nearest to the origin."""
    dim, stop = target.dim, target.left - budget
    if budget < 3 * (dim + 4) or target.scores(np.zeros((1, dim)))[0] >= 0:
        return []
    starts, cost, ends = z[:_MOST_STARTS] * math.sqrt(1 + 6 / dim), 8.0 * (dim + 4), [np.empty((0, dim))]
    while starts.size and (count := int((target.left - stop) // cost) or int(len(ends) == 1)):
        before, wave, starts = target.left, starts[:count], starts[count:]
        ends.append(_approach(target, wave.copy(), stop))
        cost = 1.1 * (before - target.left) / len(wave) + 2
    found, tops = np.concatenate(ends), list[Top]()
    while found.size and len(tops) < _MOST_TOPS:
        point = found[np.argmin(squares(found))]
        is_same, distance = squares(found - point) < 1.5, float(np.linalg.norm(point))
        found, log_mass = found[~is_same], float(special.log_ndtr(-distance))
        # The mean and deviation of a normal beyond that distance.
        mean = math.exp(-(distance**2) / 2 - log_mass) / math.sqrt(2 * math.pi)
        deviations = np.append(1.1 * math.sqrt(1 - mean * (mean - distance)), np.ones(dim - 1))
        axis = point / distance
        tops.append(
            Top(
                Component(mean * axis, reflection(axis) * deviations, is_aligned=True),
                log_mass,
                int(is_same.sum()),
            )
        )
    return tops


def _approach(target: Target, z: Floats, stop: int) -> Floats:
    """Hasofer, Lind, Rackwitz and Fiessler's iteration, with a line search. Gives the ends on the edge."""
    scores, trials = target.scores(z), np.array([1, 0.5, 0.15])
    is_live, gaps = np.isfinite(scores), np.full(len(z), np.inf)
    for _ in range(14):
        if not (live := np.flatnonzero(is_live)[: max(target.left - stop, 0) // (target.dim + 3)]).size:
            break
        slopes = _gradients(target, z[live], scores[live])
        steepness = np.hypot.reduce(np.abs(slopes), axis=1)
        is_live[live[steepness == 0]] = False
        live, slopes, steepness = (own[steepness > 0] for own in (live, slopes, steepness))
        if not live.size:
            continue
        normals = slopes / steepness[:, None]
        distances = np.clip(np.einsum("ij,ij->i", normals, z[live]) - scores[live] / steepness, -30, 30)
        points = z[live, None] + trials[:, None] * (distances[:, None] * normals - z[live])[:, None]
        found = target.scores(points.reshape(-1, target.dim)).reshape(-1, len(trials))
        misses = np.abs(found) / steepness[:, None]
        merits = (points**2).sum(axis=2) / 2 + (2 * np.abs(distances) + 1)[:, None] * misses
        best = np.arange(len(live)), merits.argmin(axis=1)
        is_live[live] = (squares(points[:, 0] - z[live]) > 1e-3) & np.isfinite(found[best])
        z[live], scores[live], gaps[live] = (
            points[best],
            found[best],
            np.where(distances > 0, misses[best], np.inf),
        )
    return z[(gaps < 0.2) & (squares(z) > 1e-6)]
