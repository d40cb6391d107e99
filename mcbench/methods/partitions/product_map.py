"""Vegas's proposal: a product of histograms whose bins have equal mass and unequal widths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcbench.errors import EstimationError
from mcbench.methods.arrays import Floats
from mcbench.methods.integrand import BLOCK, Integrand
from mcbench.methods.partitions import kernels
from mcbench.methods.partitions.tally import Tally

_STEEPEST = 4  # the ratio of neighbouring widths beyond which a guarded map is graded
_FRACTIONS = np.concatenate([[0], 0.25 ** np.arange(9, 0, -1), [0.5], 1 - 0.25 ** np.arange(1, 10), [1]])


@dataclass(frozen=True)
class ProductMap:
    """`edges` is (dim, bins + 1). The first and last of each row bound the box that is sampled."""

    edges: Floats

    @classmethod
    def uniform(cls, box: Floats, bins: int) -> "ProductMap":
        return cls(np.ascontiguousarray(np.linspace(box[0], box[1], bins + 1, axis=1)))

    def __repr__(self) -> str:
        return f"ProductMap(edges=<{self.edges.shape[0]} axes of {self.edges.shape[1] - 1} bins>)"

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return kernels.stretch(rng.random((n, len(self.edges))), self.edges)[0]

    def log_density(self, points: Floats) -> Floats:
        logs = np.zeros(len(points))
        for column, edges in zip(np.asarray(points).T, self.edges, strict=True):
            bins = np.searchsorted(edges[1:-1], column, side="right")
            logs -= np.log(np.diff(edges)[bins] * (len(edges) - 1))
            logs[(column < edges[0]) | (column > edges[-1])] = -np.inf
        return logs

    def refined(self, tally: Tally) -> "ProductMap":
        """The map whose edges are the quantiles of the masses that a tally asks for."""
        masses = tally.masses()
        if masses is None:
            return self
        rows = [_quantiles(edges, row, len(row)) for edges, row in zip(self.edges, masses, strict=True)]
        return ProductMap(np.array([_graded(edges) for edges in rows] if tally.guarded else rows))


def _quantiles(edges: Floats, masses: Floats, bins: int) -> Floats:
    cumulative = np.concatenate([[0.0], np.cumsum(masses)])
    inner = np.interp(np.arange(1, bins) * (cumulative[-1] / bins), cumulative, edges)
    return np.concatenate([edges[:1], inner, edges[-1:]])


def _graded(edges: Floats) -> Floats:
    """Spend some bins on widening by steps, wherever a narrow bin adjoins a far wider one.

    Otherwise a jump in f ends up just inside a wide bin. That sliver is almost never drawn, so it is missing
    from the estimate and from its standard error. Here a bin's width is limited to twice that of the nearest
    narrow one, plus a multiple of the distance from it.
    """
    widths = np.diff(edges)
    if not (widths.min() > 0 and np.abs(np.diff(np.log(widths))).max() > np.log(_STEEPEST)):
        return edges
    growth, padded = max(1, 64 / len(widths)), np.concatenate([[np.inf], widths, [np.inf]])
    pieces, offsets = np.outer(widths, np.diff(_FRACTIONS)), np.outer(widths, _FRACTIONS[:-1])
    middles = offsets + pieces / 2
    from_left = 2 * padded[:-2, None] + growth * middles
    from_right = 2 * padded[2:, None] + growth * (widths[:, None] - middles)
    allowed = np.minimum(np.minimum(from_left, from_right), widths[:, None])
    return _quantiles(
        np.append(edges[:-1, None] + offsets, edges[-1]), (pieces / allowed).ravel(), len(widths)
    )


def unit_cube(dim: int) -> Floats:
    """A box is (2, dim): its lower corner and its upper."""
    return np.array([np.zeros(dim), np.ones(dim)])


def weighted_terms(
    integrand: Integrand, grid: ProductMap, stream: Callable[[int], Floats], n: int, tally: Tally | None
) -> Floats:
    """f/q at the images of the next `n` uniform points of a stream."""
    parts, block = [], max(BLOCK // len(grid.edges), 1)
    for start in range(0, n, block):
        uniforms = stream(min(block, n - start))
        points, jacobians = kernels.stretch(uniforms, grid.edges)
        values = integrand(points)
        with np.errstate(over="ignore"):
            parts.append(values * jacobians)
        if not np.isfinite(parts[-1]).all():
            raise EstimationError(
                "the integrand over the proposal's density overflows; scale the integrand down"
            )
        if tally is not None:
            tally.add(uniforms, parts[-1])
    return np.concatenate(parts)
