"""A control variate whose integral is known: a tensor train that interpolates h.

A product has rank 1, a sum rank 2, and many smooth functions a rank under 10. Lines through some of the
target's points give each axis a few basis functions, and one pass of cross approximation (Oseledets and
Tyrtyshnikov, 2010) links the axes. A poor fit costs only its evaluations, since the residual is sampled.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.automatic.components import reflection
from mcbench.methods.automatic.domains import CUBE_LIMIT
from mcbench.methods.automatic.panels import DEGREE, Panels, refined
from mcbench.methods.automatic.searches import slopes
from mcbench.methods.automatic.target import Target

ANCHORS = 24
_TOLERANCE = 1e-7
_HOPELESS = 0.03  # the last singular value over the first, where an axis has too many shapes


class _Axis(NamedTuple):
    panels: Panels
    basis: Floats  # at the panels' nodes; each column is 1 at one of the `pivots` and 0 at the others
    pivots: Floats
    misfits: Floats


class TensorTrain(NamedTuple):
    """Of h over exp(`log_scale`)."""

    axes: list[_Axis]
    cores: list[Floats]
    log_scale: float
    limit: float
    frame: Floats | None  # its axes, as columns, if they are not the scores' own

    def __call__(self, z: Floats) -> Floats:
        z = z if self.frame is None else z @ self.frame
        inside, values = np.abs(z).max(axis=1) <= self.limit, np.zeros(len(z))
        values[inside] = self._contracted(
            [a.panels.interpolate(a.basis, own) for a, own in zip(self.axes, z[inside].T, strict=True)]
        )
        return values

    @property
    def integral(self) -> float:
        return float(self._contracted([axis.panels.quadrature()[None] @ axis.basis for axis in self.axes])[0])

    def unseen(self, draws: int) -> float:
        """The relative error that so many draws may not show.

        That is all of it in a narrow panel, such as one that holds a jump, and a share of the rest.
        """
        return float(
            sum(axis.misfits @ np.where(axis.panels.masses * draws < 10, 1, 0.02) for axis in self.axes)
        )

    def _contracted(self, factors: list[Floats]) -> Floats:
        left = np.ones((len(factors[0]), 1))
        for factor, core in zip(factors, self.cores, strict=True):
            left = (left[:, :, None] * factor[:, None]).reshape(len(left), len(core)) @ core
        return left[:, 0]


def approximate(target: Target, cloud: Floats, log_heights: Floats, budget: int) -> TensorTrain | None:
    """`cloud` has points drawn from |h|, in random order."""
    # The first two lines set each axis's panels, so they are as unlike as can be.
    order = dict.fromkeys(
        [int(log_heights[:ANCHORS].argmax()), int(log_heights[:ANCHORS].argmin()), *range(ANCHORS)]
    )
    stop, log_scale = target.left - budget, float(log_heights.max())
    frame = _ridge_frame(target, cloud[:3]) if budget > 80 * target.dim > 80 else None
    cloud = cloud if frame is None else cloud @ frame
    anchors, spread = cloud[list(order)], np.quantile(cloud, [0.01, 0.5, 0.99], axis=0)

    def h(z: Floats) -> Floats:
        flat = z.reshape(-1, target.dim)
        logs, signs = target(flat if frame is None else flat @ frame.T)
        return (signs[:, 0] * np.exp(np.minimum(logs - log_scale, 200))).reshape(z.shape[:-1])

    dim, axes = target.dim, []
    limit = min(max(CUBE_LIMIT, np.abs(spread).max() + 3), target.domain.limit if frame is None else math.inf)
    for index in range(dim):
        edges = np.unique([-limit, *spread[:, index], limit])
        allowed = (target.left - stop - budget // 3) // (dim - index) if dim > 1 else budget // 2
        if (axis := _axis(h, anchors, index, Panels(edges), allowed)) is None:
            return None
        axes.append(axis)
    prefixes, norms, cores = np.empty((1, 0)), np.ones(1), list[Floats]()
    for index, axis in enumerate(axes):
        rows = np.c_[np.repeat(prefixes, len(axis.pivots), axis=0), np.tile(axis.pivots, len(prefixes))]
        most = (target.left - stop) // (len(rows) * max(dim - index - 0.8, 1))
        if most < 1:
            return None
        if index == dim - 1:
            return TensorTrain(axes, [*cores, h(rows)[:, None]], log_scale, limit, frame)

        def columns(start: int, end: int, rows: Floats = rows) -> Floats:
            z = np.repeat(anchors[None, start:end], len(rows), axis=0)
            z[:, :, : rows.shape[1]] = rows[:, None]
            return h(z)

        weights = np.outer(norms, np.sqrt(axis.panels.reach() @ axis.basis**2)).ravel()
        if (found := _skeleton(columns(0, int(min(most, 2))), columns, weights, int(most))) is None:
            return None
        core, pivots, *_ = found
        prefixes, norms = rows[pivots], np.sqrt(weights**2 @ core**2)
        norms /= norms.max()
        cores.append(core)
    return None


def _ridge_frame(target: Target, points: Floats) -> Floats | None:
    """Where h rises in one direction at all these points, it is put first, and the rank may then be 1."""
    lines = slopes(target, points)
    is_ridge = len(lines) == len(points) and min(abs(line @ lines[0]) for line in lines) > 1 - 1e-6
    return reflection(lines[0]) if is_ridge else None


def _axis(
    h: Callable[[Floats], Floats], anchors: Floats, index: int, panels: Panels, allowed: int
) -> _Axis | None:
    def lines(nodes: Floats, start: int = 0, end: int = 2) -> Floats:
        z = np.repeat(anchors[None, start:end], len(nodes), axis=0)
        z[:, :, index] = nodes[:, None]
        return h(z)

    if allowed < 3 * (4 * DEGREE + 1):
        return None
    values = lines(panels.nodes)
    # Where two lines have one shape, few more are needed, and the budget can go on nodes.
    is_product = len(_singular(values, np.sqrt(panels.reach()))[0]) == 1
    panels, values = refined(
        panels, values, lines, allowed // 3 if is_product else max(allowed // 9, min(allowed // 4, 48))
    )
    most = allowed // len(panels.nodes)
    found = _skeleton(
        values, lambda start, end: lines(panels.nodes, start, end), np.sqrt(panels.reach()), most
    )
    if found is None or found[2] > _HOPELESS:
        return None
    return _Axis(panels, found[0], panels.nodes[found[1]], panels.misfits(found[3]))


def _singular(matrix: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The singular values that count, of the weighted columns at length 1, and the basis that they give."""
    lengths = np.hypot.reduce(np.abs(weights[:, None] * matrix), axis=0)
    if not (matrix := matrix[:, lengths > 0] / lengths[lengths > 0]).size:
        return np.empty(0), matrix
    _, sizes, right = np.linalg.svd(weights[:, None] * matrix, full_matrices=False)
    kept = sizes > _TOLERANCE * sizes[0]
    return sizes[kept], matrix @ (right[kept].T / sizes[kept])


def _skeleton(
    matrix: Floats, columns: Callable[[int, int], Floats], weights: Floats, most: int
) -> tuple[Floats, Ints, float, Floats] | None:
    """The matrix that interpolates all rows from a few, those rows, what it may leave out, and the columns.

    Columns are added while the rank keeps up with their number.
    """
    most = min(most, ANCHORS)
    while True:
        (sizes, basis), count = _singular(matrix, weights), matrix.shape[1]
        if count >= most or (count > 2 and len(sizes) <= min(count - 2, len(matrix))):
            break
        matrix = np.c_[matrix, columns(count, min(math.ceil(1.5 * count), most))]
    if not len(sizes):
        return None
    left_out = sizes[-1] / sizes[0] if len(sizes) == count > 1 else 0.0
    basis = basis[:, : max(count - count // 5, 1)]
    pivots = linalg.qr((weights[:, None] * basis).T, mode="r", pivoting=True)[1][: basis.shape[1]]
    return np.linalg.solve(basis[pivots].T, basis.T).T, pivots, left_out, matrix
