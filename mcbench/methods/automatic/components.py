"""The densities that mixtures are made of."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from mcbench.methods.arrays import Floats
from mcbench.methods.automatic.charts import CUBE, SCORES, Chart

LOG_TWO_PI = math.log(2 * math.pi)


class Points:
    """Normal scores `z`, and the same points in the unit cube. One outside the cube has NaN scores."""

    def __init__(self, z: Floats, u: Floats | None = None) -> None:
        self.z, self._charted = z, dict[Chart, tuple[Floats, Floats | float]]()
        if u is not None:
            self.u = u

    @functools.cached_property
    def u(self) -> Floats:
        return special.ndtr(self.z)

    @functools.cached_property
    def log_prior(self) -> Floats:
        return -0.5 * (squares(self.z) + self.z.shape[1] * LOG_TWO_PI)

    def on(self, chart: Chart) -> tuple[Floats, Floats | float]:
        """Their coordinates there, and what turns a log density of those into one against the prior."""
        if chart not in self._charted:
            x, log_jacobian = chart.straightened(np.asfortranarray(self.u if chart.on_cube else self.z))
            self._charted[chart] = x, log_jacobian if chart.on_cube else log_jacobian - self.log_prior
        return self._charted[chart]


def squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


@dataclass(frozen=True, eq=False)
class Component:
    """`mean` + `root` y, in the coordinates of its `chart`.

    y is standard normal. With a `radius`, it has instead a uniform direction, and |y|^(2/3) is a positive
    normal of that mean and deviation. That family holds the normal, nearly, and also shells, balls and cusps.
    """

    mean: Floats
    root: Floats
    chart: Chart = SCORES
    radius: tuple[float, float] | None = None
    is_aligned: bool = False  # its first axis lies across an edge of h, beyond which the tail falls slowly

    @functools.cached_property
    def is_prior(self) -> bool:
        return (
            self.chart is SCORES
            and not (self.radius or self.mean.any())
            and np.array_equal(self.root, np.eye(len(self.mean)))
        )

    @functools.cached_property
    def _inverse(self) -> tuple[Floats, float]:
        return np.asarray(np.linalg.inv(self.root), np.float64), float(np.linalg.slogdet(self.root)[1])

    @property
    def log_volume(self) -> float:
        return self._inverse[1]

    @property
    def uniforms(self) -> int:
        """How many make a point."""
        return len(self.mean) + (self.radius is not None and len(self.mean) > 2)

    def whitened(self, x: Floats) -> Floats:
        return (self._inverse[0] @ (x - self.mean).T).T  # by columns, which is quicker in few dimensions

    def log_own_density(self, x: Floats) -> Floats:
        """In its own coordinates, and against volume."""
        lengths, dim = squares(self.whitened(x)), len(self.mean)
        if self.radius is None:
            return -0.5 * (lengths + dim * LOG_TWO_PI) - self.log_volume
        (centre, spread), log_lengths = self.radius, np.log(lengths + 1e-300)
        log_area = math.log(2) + dim / 2 * math.log(math.pi) - math.lgamma(dim / 2)
        constant = math.log(2 / 3 / spread / special.ndtr(centre / spread)) - LOG_TWO_PI / 2 - log_area
        distances = (np.exp(log_lengths / 3) - centre) / spread
        return constant - self.log_volume - 0.5 * distances**2 - (dim / 2 - 1 / 3) * log_lengths

    def log_density(self, points: Points) -> Floats:
        """Against the prior."""
        x, log_jacobian = points.on(self.chart)
        logs = points.log_prior * 0 if self.is_prior else self.log_own_density(x) + log_jacobian
        return np.where(np.isnan(logs), -np.inf, logs)

    def place(self, uniforms: Floats) -> Floats:
        """In normal scores, or on the cube. The radius takes the first uniform, which is the evenest."""
        if self.radius is None:
            y = special.ndtri(uniforms)
        else:
            centre, spread = self.radius
            lengths = (
                np.abs(centre - spread * special.ndtri(uniforms[:, 0] * special.ndtr(centre / spread))) ** 1.5
            )
            if len(self.mean) == 2:
                y = np.stack([np.cos(2 * np.pi * uniforms[:, 1]), np.sin(2 * np.pi * uniforms[:, 1])], axis=1)
            else:
                y = special.ndtri(uniforms[:, 1:])
            y *= (lengths / np.sqrt(squares(y)))[:, None]
        return y if self.is_prior else self.chart.bent(self.mean + y @ self.root.T)

    def widened(self) -> "Component":
        if self.radius:
            return replace(self, radius=(self.radius[0], 2.2 * self.radius[1]))
        factors = np.full(len(self.mean), math.sqrt(1 + 3 / math.sqrt(len(self.mean))))
        if self.is_aligned:
            factors = np.append(
                max(factors[0], min(2.6, 1 / np.linalg.norm(self.root[:, 0]))), np.sqrt(factors[1:])
            )
        return replace(self, root=self.root * factors)


@dataclass(frozen=True, eq=False)
class Marginals(Component):
    """Independent coordinates on the cube, each a histogram with bins of equal mass. `root` has the edges."""

    @classmethod
    def of(cls, u: Floats, weights: Floats, bins: int = 24) -> "Marginals":
        inner = np.quantile(u, np.arange(1, bins) / bins, axis=0, weights=weights, method="inverted_cdf")
        edges = np.r_[np.zeros((1, u.shape[1])), inner, np.ones((1, u.shape[1]))]
        return cls(weights @ u, ((1 - 1e-9) * edges + 1e-9 * np.linspace(0, 1, bins + 1)[:, None]).T, CUBE)

    def log_own_density(self, x: Floats) -> Floats:
        logs = np.where(((x >= 0) & (x <= 1)).all(axis=1), 0, -np.inf)
        for edges, column in zip(self.root, x.T, strict=True):
            logs -= np.log(np.diff(edges) * (len(edges) - 1))[np.searchsorted(edges[1:-1], column)]
        return logs

    def place(self, uniforms: Floats) -> Floats:
        levels = np.linspace(0, 1, self.root.shape[1])
        return np.transpose(
            [np.interp(own, levels, edges) for own, edges in zip(uniforms.T, self.root, strict=True)]
        )


def prior(dim: int, scale: float = 1.0) -> Component:
    return Component(np.zeros(dim), scale * np.eye(dim))


def reflection(axis: Floats) -> Floats:
    """An orthogonal matrix whose first column is this unit vector, up to its sign."""
    normal = axis.copy()
    normal[0] += math.copysign(1, axis[0])
    return np.eye(len(axis)) - 2 * np.outer(normal, normal) / (normal @ normal)
