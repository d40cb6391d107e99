"""Vegas's proposal: a product of histograms whose bins have equal mass and unequal widths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcbench.errors import EstimationError
from mcbench.methods.arrays import Floats
from mcbench.methods.designs.integrand import BLOCK, Integrand
from mcbench.methods.partitions import kernels
from mcbench.methods.partitions.tally import Tally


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

    def refined(self, masses: Floats | None) -> "ProductMap":
        """The map whose edges are the quantiles of these (dim, bins) masses on the present bins."""
        if masses is None:
            return self
        cumulative = np.zeros_like(self.edges)
        np.cumsum(masses, axis=1, out=cumulative[:, 1:])
        quantiles = np.linspace(0, 1, self.edges.shape[1])[1:-1]
        edges = self.edges.copy()
        for axis, old in enumerate(self.edges):
            edges[axis, 1:-1] = np.interp(quantiles * cumulative[axis, -1], cumulative[axis], old)
        return ProductMap(edges)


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
