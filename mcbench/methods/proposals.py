"""One face for whatever can be sampled and has a log density."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats, Ints


@runtime_checkable
class Proposal(Protocol):
    """A distribution on points of shape (n, d)."""

    def sample(self, n: int, rng: np.random.Generator) -> Floats: ...

    def log_density(self, points: Floats) -> Floats: ...


def as_proposal(source: Any) -> Proposal:
    """Adapt a SciPy distribution, or an object with `sample(n, rng)` and `log_density(points)`.

    A univariate SciPy distribution with vector parameters is a product of independent coordinates.
    """
    if isinstance(source, _Adapted):
        return source
    can_draw = hasattr(source, "rvs") or hasattr(source, "sample")
    if not can_draw or not any(hasattr(source, name) for name in ("log_density", "logpdf", "logpmf")):
        raise InputError(
            f"a {type(source).__name__} is no proposal: pass a SciPy distribution, or an object with "
            "sample(n, rng) and log_density(points)"
        )
    return _Adapted(source)


def stacked_draws(proposals: Sequence[Proposal], counts: Ints, rng: np.random.Generator) -> Floats:
    """`counts[k]` points from proposal k, in order of k."""
    parts = [q.sample(int(count), rng) for q, count in zip(proposals, counts, strict=True) if count]
    if len({part.shape[1] for part in parts}) > 1:
        raise InputError(f"the proposals differ in dimension: {[part.shape[1] for part in parts]}")
    return np.concatenate(parts)


def log_densities(proposals: Sequence[Proposal], points: Floats) -> Floats:
    """A row for each proposal."""
    return np.array([proposal.log_density(points) for proposal in proposals])


@dataclass(frozen=True)
class _Adapted:
    source: Any

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        if not isinstance(rng, np.random.Generator | np.random.RandomState):
            # SciPy would start afresh from a seed at each call, and take None for the global generator.
            raise InputError(f"rng must be a generator, such as numpy.random.default_rng(0), not {rng!r}")
        source = self.source
        if hasattr(source, "rvs"):
            coordinates = np.shape(source.support()[0]) if hasattr(source, "support") else ()
            points = source.rvs(size=(n, *coordinates) if coordinates else n, random_state=rng)
        else:
            points = source.sample(n, rng=rng)
        return np.asarray(points, dtype=np.float64).reshape(n, -1)

    def log_density(self, points: Floats) -> Floats:
        shape = np.shape(points)
        # SciPy would broadcast points of the wrong dimension, and give the density of other points.
        dim = getattr(self.source, "dim", None) if hasattr(self.source, "rvs") else None
        if len(shape) == 2 and dim not in (None, shape[1]):
            raise InputError(f"a distribution in {dim} dimensions was given points of shape {shape}")
        values = np.asarray(self._evaluate(points), dtype=np.float64)
        if values.size != shape[0] and values.shape != shape:
            raise InputError(
                f"a distribution gave log densities of shape {values.shape} for points of shape {shape}; "
                "it must give one for each point, and have the points' dimension"
            )
        return values.reshape(len(points), -1).sum(axis=1)

    def _evaluate(self, points: Floats) -> Any:
        source = self.source
        if hasattr(source, "log_density"):
            return source.log_density(points)
        if not hasattr(source, "logpdf"):
            return source.logpmf(points)
        kinds = {base.__name__ for base in type(source).__mro__}
        if "DiscreteDistribution" in kinds:  # SciPy's newer discrete classes have an infinite logpdf
            return source.logpmf(points)
        return source.logpdf(points.T if "dirichlet_frozen" in kinds else points)
