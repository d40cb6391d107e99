"""Vegas's proposal: a product of histograms whose bins have equal mass and unequal widths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcbench.errors import EstimationError, InputError
from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.integrand import BLOCK
from mcbench.methods.partitions import kernels
from mcbench.methods.partitions.sketch import Sketch
from mcbench.methods.partitions.tally import Tally

_STEEPEST = 4  # the ratio of neighbouring widths beyond which a guarded map is graded
_SPILL, _SPILL_STEPS = 0.08, 3.0 ** np.arange(-3, 1)  # a mass, and its quantiles as shares of the gap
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
        points = np.ascontiguousarray(points, dtype=np.float64)
        if points.ndim != 2 or points.shape[1] != len(self.edges):
            raise InputError(f"points must have shape (n, {len(self.edges)}), not {points.shape}")
        return kernels.log_density(points, self.edges)

    def spilled(self) -> "ProductMap":
        """This map over the whole cube, with a little mass that thins out beyond each face of its box."""
        rows = []
        for edges in self.edges:
            below = edges[0] * (1 - _SPILL_STEPS[::-1]) if edges[0] > 0 else np.empty(0)
            above = 1 - (1 - edges[-1]) * (1 - _SPILL_STEPS) if edges[-1] < 1 else np.empty(0)
            bins, step = len(edges) - 1, _SPILL / len(_SPILL_STEPS)
            masses = np.repeat([step, 1 / bins, step], [len(below), bins, len(above)])
            rows.append(_quantiles(np.concatenate([below, edges, above]), masses, bins))
        return ProductMap(np.array(rows))

    def bins_of(self, points: Floats) -> Ints:
        """The bin of each point on each axis, as (dim, n)."""
        pairs = zip(self.edges, points.T, strict=True)
        return np.array([np.searchsorted(edges[1:-1], column, side="right") for edges, column in pairs])

    def refined(self, tally: Tally) -> "ProductMap":
        """The map whose edges are the quantiles of the masses that a tally asks for."""
        masses = tally.masses()
        return self if masses is None else self.with_masses(masses, graded=tally.guarded)

    def with_masses(self, masses: Floats, *, graded: bool) -> "ProductMap":
        rows = kernels.quantiles(self.edges, masses, masses.shape[1])
        if graded:
            for axis in _steep_axes(rows):
                rows[axis] = _graded(rows[axis])
        return ProductMap(rows)


def _quantiles(edges: Floats, masses: Floats, bins: int) -> Floats:
    return kernels.quantiles(edges[None], masses[None], bins)[0]


def _steep_axes(edges: Floats) -> Ints:
    widths = np.diff(edges)
    with np.errstate(divide="ignore", invalid="ignore"):
        steepest = np.abs(np.diff(np.log(widths))).max(axis=1)
    return np.flatnonzero((widths.min(axis=1) > 0) & (steepest > np.log(_STEEPEST)))


def _graded(edges: Floats) -> Floats:
    """Spend some bins on widening by steps, wherever a narrow bin adjoins a far wider one.

    Otherwise a jump in f ends up just inside a wide bin. That sliver is almost never drawn, so it is missing
    from the estimate and from its standard error. Here a bin's width is limited to twice that of the nearest
    narrow one, plus a multiple of the distance from it.
    """
    widths = np.diff(edges)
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
    integrand: Callable[[Floats], Floats],
    grid: ProductMap,
    stream: Callable[[int], Floats],
    n: int,
    tally: Tally | None,
    sketches: list[Sketch] | None,
) -> Floats:
    """f/q at the images of the next `n` uniform points of a stream. The tally and sketches take note."""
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
            tally.add(uniforms, parts[-1], jacobians)
        if sketches is not None:
            sketches.append(Sketch.of(points, values, parts[-1]))
    return np.concatenate(parts)
