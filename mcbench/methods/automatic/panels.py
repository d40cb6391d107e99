"""Functions of one normal score, as polynomials on panels that are halved where they fit worst."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import special

from mcbench.methods.arrays import Floats

DEGREE = 6
_NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_GAUSS, _GAUSS_WEIGHTS = legendre.leggauss(128)
_TOLERANCE = 1e-7


class Panels:
    """Neighbours share an end, so values at the `nodes` give a continuous function."""

    def __init__(self, edges: Floats) -> None:
        self.edges = edges
        self._middles, self._halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        inner = self._middles[:, None] + self._halves[:, None] * _NODES[1:-1]
        self.nodes = np.append(np.c_[edges[:-1], inner], edges[-1])
        self._rows = DEGREE * np.arange(len(inner))[:, None] + np.arange(DEGREE + 1)
        self.masses = np.where(
            self._middles < 0, np.diff(special.ndtr(edges)), -np.diff(special.ndtr(-edges))
        )

    def quadrature(self) -> Floats:
        """The weights that give the mean, under a standard normal, of the function with some values."""
        points = self._middles[:, None] + self._halves[:, None] * _GAUSS
        weights = np.exp(-(points**2) / 2) / np.sqrt(2 * np.pi) * self._halves[:, None] * _GAUSS_WEIGHTS
        by_panel = weights @ chebyshev.chebvander(_GAUSS, DEGREE) @ _TO_COEFFICIENTS
        return np.asarray(np.bincount(self._rows.ravel(), by_panel.ravel()), np.float64)

    def reach(self) -> Floats:
        """About the probability that lies nearer to each node than to the others."""
        cuts = np.concatenate([self.nodes[:1], (self.nodes[1:] + self.nodes[:-1]) / 2, self.nodes[-1:]])
        return np.maximum(np.diff(special.ndtr(cuts)), -np.diff(special.ndtr(-cuts)))

    def misfits(self, values: Floats) -> Floats:
        """Each panel's likely error of integration, over the function's mean size, in its worst column."""
        last = np.abs(_TO_COEFFICIENTS[-2:] @ values[self._rows]).sum(axis=1)
        return self.masses * (last / (self.reach() @ np.abs(values) + 1e-300)).max(axis=1)

    def interpolate(self, values: Floats, z: Floats) -> Floats:
        """A column for each column of `values`."""
        panel = np.clip(np.searchsorted(self.edges, z) - 1, 0, len(self._middles) - 1)
        powers = chebyshev.chebvander((z - self._middles[panel]) / self._halves[panel], DEGREE)
        return np.einsum("np,npm->nm", powers, (_TO_COEFFICIENTS @ values[self._rows])[panel])


def refined(
    panels: Panels, values: Floats, evaluate: Callable[[Floats], Floats], most: int
) -> tuple[Panels, Floats]:
    """Until they fit, or have `most` nodes."""
    known = dict(zip(panels.nodes.tolist(), values, strict=True))
    while room := (most - len(known)) // (2 * DEGREE - 1):
        misfits = panels.misfits(values)
        worst = np.argsort(-misfits)[: max(room, 0)]
        if not (worst := worst[misfits[worst] > max(_TOLERANCE, misfits.max() / 5)]).size:
            break
        panels = Panels(
            np.unique(np.append(panels.edges, (panels.edges[worst] + panels.edges[worst + 1]) / 2))
        )
        if not (new := [node for node in panels.nodes.tolist() if node not in known]):
            break
        known.update(zip(new, evaluate(np.array(new)), strict=True))
        values = np.array([known[node] for node in panels.nodes.tolist()])
    return panels, values
