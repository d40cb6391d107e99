"""The errors of the full model when each state's draws are a Markov chain.

In the notation of `covariance`, the error of an estimate is to first order the sum over the draws of its
influence, v + Wᵀ N H⁻ N W v. A state's share of the variance grows by its count over the effective size of
that series. The ratio of the two totals scales the variance for independent draws, which, unlike a sample
variance, keeps growing as overlap falls.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.normalising.chains import SizeRule
from mcbench.methods.normalising.solver import log_measure
from mcbench.methods.normalising.tables import strata


@dataclass(frozen=True)
class Dependence:
    """A fit to draws grouped by state, with a rule for each sampled state."""

    table: Floats
    counts: Ints
    log_z: Floats
    gram: Floats
    rules: Sequence[SizeRule]

    def inflation(self, contrast: Floats, cross: Floats) -> float:
        """The factor on the variance of the estimate that has this v and W v."""
        slopes, independent, dependent = self._response() @ cross, 0.0, 0.0
        for own, weights, rule in self._states():
            influence = contrast[own] + slopes @ weights
            spread = len(influence) * float(influence.var())
            independent += spread
            dependent += spread * len(influence) / rule(influence)
        return dependent / independent if independent else 1.0

    def widened(self, covariance: Floats) -> tuple[Floats, list[float]]:
        """The covariance of log(Z / Z_0) for chains, and each sampled state's typical effective size."""
        contrasts = np.eye(len(self.counts)) + self.gram @ self._response()
        contrasts -= contrasts[0].copy()
        independent, dependent, typical = np.zeros(len(covariance)), np.zeros_like(covariance), []
        for _, weights, rule in self._states():
            influences = contrasts @ weights
            influences -= influences.mean(axis=1, keepdims=True)
            sizes = np.array([rule(series) for series in influences])
            typical.append(float(np.median(sizes[1:] if len(sizes) > 1 else sizes)))
            independent += np.einsum("kn,kn->k", influences, influences)
            influences *= np.sqrt(weights.shape[1] / sizes)[:, None]
            dependent += influences @ influences.T
        usable = (independent > 0) & np.isfinite(covariance.diagonal())
        scales, pairs = np.sqrt(covariance.diagonal()[usable] / independent[usable]), np.ix_(usable, usable)
        widened = covariance.copy()
        widened[pairs] = dependent[pairs] * np.outer(scales, scales)
        return widened, typical

    def _response(self) -> Floats:
        """N H⁻ N."""
        links = self.gram * np.outer(self.counts, self.counts)
        np.fill_diagonal(links, 0)
        inverse = np.linalg.pinv(np.diag(links.sum(axis=1)) - links, rcond=1e-13, hermitian=True)
        return inverse * np.outer(self.counts, self.counts)

    def _states(self) -> Iterator[tuple[slice, Floats, SizeRule]]:
        sampled = self.counts > 0
        for own, rule in zip(strata(self.counts[sampled]), self.rules, strict=True):
            block = self.table[:, own]
            log_masses = log_measure(block, self.counts, self.log_z[sampled])
            yield own, np.exp(block - self.log_z[:, None] + log_masses), rule
