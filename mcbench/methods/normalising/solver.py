"""Newton's method for the likelihood equations of the full model (Tan 2004, equation 6).

With f = log Z, they make the convex function Σ_i log Σ_k n_k q_k(x_i) exp(-f_k) + Σ_k n_k f_k stationary.
Write P_ki for state k's share of the inner sum. The gradient is n_k - Σ_i P_ki, and the Hessian is the
Laplacian of the graph whose links weigh P Pᵀ.
"""

from typing import NamedTuple

import numpy as np

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.normalising.connectivity import components
from mcbench.methods.normalising.kernels import damped_step, mixture_shares, shortfall
from mcbench.methods.normalising.placement import balance_groups, starting_point
from mcbench.methods.normalising.tables import blocks, log_sum

_EPSILON = float(np.finfo(np.float64).eps)
_AIM, _ACCEPTED = 1e-12, 1e-10  # residuals: the one sought, and the largest that counts as converged
_REACH = 50.0  # how far log Z may move before the densities are exponentiated afresh
_KEPT_SHARE, _KEPT_BYTES = 0.8, 2**31  # limits on stored exponentials; the rest are recomputed
_WORKING_BLOCKS = 2
_FIRST_RADIUS = 30.0
_LOST = 0.99  # a residual that leaves some state with next to no weight
_FAINT_LINK = 1e-6  # in draws; rounding in the gradient hides links much fainter than this


class Point(NamedTuple):
    """The objective and its derivatives at one value of the sampled states' log constants."""

    log_z: Floats
    objective: float
    links: Floats
    gradient: Floats
    residual: float


class _Likelihood:
    """Exponentiates the table once, after which a point costs one matrix product."""

    def __init__(self, table: Floats, sampled: Ints, sizes: Ints, anchor: Floats) -> None:
        self.table, self.sizes = table, sizes.astype(np.float64)
        self.rows = slice(None) if len(sampled) == len(table) else sampled
        self.blocks = list(blocks(table))
        block_bytes = 8 * len(sampled) * self.blocks[0].stop
        budget = min(_KEPT_SHARE * table.nbytes, _KEPT_BYTES)
        self.room = max(1, int(budget // block_bytes) - _WORKING_BLOCKS)
        self.anchor = anchor
        self.kept: list[tuple[Floats, float]] = []

    def at(self, log_z: Floats) -> Point:
        drift = self.anchor - log_z
        if _largest(drift) > _REACH:
            self.anchor, self.kept, drift = log_z, [], np.zeros(len(log_z))
        scale = self.sizes * np.exp(drift)
        objective, links = float(self.sizes.dot(log_z)), np.zeros((len(scale), len(scale)))
        for index in range(len(self.blocks)):
            densities, log_factor = self._densities(index)
            shares, log_total = mixture_shares(densities, scale)
            objective += log_factor + log_total
            links += shares @ shares.T
        return Point(log_z, objective, links, *shortfall(links, self.sizes))

    def _densities(self, index: int) -> tuple[Floats, float]:
        """A block of q / exp(anchor) with each column scaled to peak at 1, and the log of those scales."""
        if index < len(self.kept):
            return self.kept[index]
        columns = self.table[self.rows, self.blocks[index]]
        logs = np.subtract(columns, self.anchor[:, None], order="C")
        peaks = logs.max(axis=0)
        logs -= peaks
        block = np.exp(logs, out=logs), float(peaks.sum())
        if index < self.room:
            self.kept.append(block)
        return block


def solve(table: Floats, counts: Ints, max_iterations: int) -> tuple[Point, int, bool]:
    """The solution for the sampled states, the iterations taken, and whether the residual vanished."""
    sampled = counts.nonzero()[0]
    sizes = counts[sampled]
    start = starting_point(table, sampled, sizes)
    likelihood = _Likelihood(table, sampled, sizes, start)
    point, radius, iterations = likelihood.at(start), _FIRST_RADIUS, 0
    if point.residual > _LOST:  # as when the draws are not grouped by state
        peaks = table.max(axis=1)[sampled].astype(np.float64)
        other = likelihood.at(log_integrals(table, counts, peaks, sampled))
        point = other if other.objective < point.objective else point
    while iterations < max_iterations and not _within(point, _AIM):
        iterations += 1
        before = point
        if point.residual > _LOST and (point.gradient > _LOST * sizes).any():
            # A state with next to no weight has no curvature either. The fixed-point step, which
            # always descends, brings it back from any distance.
            point = likelihood.at(log_integrals(table, counts, point.log_z, sampled))
        point, radius = _advance(likelihood, point, radius)
        if _within(point, _ACCEPTED) and point.residual > 0.9 * before.residual:
            break  # only rounding is left
    if _within(point, _ACCEPTED) and point.links.diagonal(1).min(initial=np.inf) < _FAINT_LINK:
        groups = components(point.links >= _FAINT_LINK)
        if len(groups) > 1:
            shifts = balance_groups(table, sampled, np.log(sizes) - point.log_z, groups)
            point = likelihood.at(point.log_z + shifts)
    return point, iterations, _within(point, _ACCEPTED)


def log_measure(block: Floats, counts: Floats | Ints, sampled_log_z: Floats) -> Floats:
    """-log Σ_k n_k q_k / Z_k at each draw."""
    sampled = counts > 0
    return -log_sum(block[sampled] + (np.log(counts[sampled]) - sampled_log_z)[:, None], axis=0)


def log_integrals(table: Floats, counts: Ints, sampled_log_z: Floats, states: Ints) -> Floats:
    """The right side of the likelihood equations for these states, in logs."""
    total = np.full(len(states), -np.inf)
    for block in blocks(table):
        terms = table[states, block] + log_measure(table[:, block], counts, sampled_log_z)
        total = np.logaddexp(total, log_sum(terms, axis=1))
    return total


def _within(point: Point, tolerance: float) -> bool:
    """Large constants are spaced too widely in floating point to meet a small tolerance."""
    return point.residual <= tolerance * (1 + 4 * _EPSILON / _AIM * _largest(point.log_z))


def _largest(values: Floats) -> float:
    return max(map(abs, values.tolist()))


def _advance(likelihood: _Likelihood, point: Point, radius: float) -> tuple[Point, float]:
    """One Levenberg-Marquardt step, damped so that no log Z moves further than `radius`."""
    step, length, expected = damped_step(point.links, point.gradient, radius)
    trial = likelihood.at(point.log_z + step)
    if length <= 1:  # the Hessian changes by at most a factor e over such a step, so it is sure to descend
        return trial, 2 * radius
    gain = (trial.objective - point.objective) / expected
    if gain < 0.25:
        radius = min(radius, length) / 4
    elif gain > 0.75:
        radius *= 4
    return (trial if gain > 0 else point), radius
