"""The pilot's estimates of an estimator's asymptotic variance, as functions of the proportions α.

Everything is relative to the pilot's own mixture q_γ, which keeps it bounded: `densities` holds
r_k = q_k/q_γ and `integrands` holds w = f/q_γ, a row for each target. Then m = α·r is q_α/q_γ.
The variances of several targets are added.
"""

import numpy as np

from mcbench.methods.allocation.simplex import Expansion
from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.rank import principal_axes


class ResidualVariance:
    """min over β of mean (w − β·c)²/m, which is convex in α (Li, Tan & Chen 2013, (8) and (14)).

    The printed criterion takes the differences r_k − r_1 for c, and estimates σ² + (∫f)². The centred
    one takes every r_k, and estimates σ² alone.
    """

    def __init__(self, densities: Floats, *, centred: bool) -> None:
        self.densities = densities
        regressors = densities if centred else densities[1:] - densities[0]
        # An orthonormal basis, without the directions in which the proposals are linearly dependent.
        sizes, axes = principal_axes(regressors @ regressors.T, unit=densities.size)
        self.basis = (axes / np.sqrt(sizes)).T @ regressors

    def expand(self, shares: Floats, integrands: Floats) -> Expansion:
        """The value and its derivatives in α, with β profiled out."""
        mixture, weighted, inverse, residuals = self._fit(shares, integrands)
        squares = np.einsum("ti,ti->i", residuals, residuals)
        hessian = (self.densities * (squares / mixture)) @ self.densities.T
        for residual in residuals:
            cross = (weighted * residual) @ self.densities.T
            hessian -= cross.T @ inverse @ cross
        draws = len(mixture)
        return Expansion(squares @ mixture / draws, self.densities @ squares / -draws, hessian * (2 / draws))

    def influence(self, shares: Floats, integrands: Floats) -> Floats:
        """Each draw's effect on the gradient, both directly and through β."""
        _, weighted, inverse, residuals = self._fit(shares, integrands)
        effect = self.densities * -np.einsum("ti,ti->i", residuals, residuals)
        for residual in residuals:
            cross = (weighted * residual) @ self.densities.T
            effect += (2 * cross.T @ inverse) @ (self.basis * residual)
        return effect

    def _fit(self, shares: Floats, integrands: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        mixture = shares @ self.densities
        weighted = self.basis / mixture
        inverse = np.linalg.inv(weighted @ self.basis.T).astype(np.float64, copy=False)
        residuals = (integrands - (integrands @ weighted.T @ inverse) @ self.basis) / mixture
        return mixture, weighted, inverse, residuals


class StratifiedVariance:
    """Σ α_k var_k(f/q_α), the stratified estimator's variance (after Raghavan & Cox 1998).

    With u = w/m, var_k is the sample variance of u over proposal k's own pilot draws, as in Li, Tan & Chen's
    Example 1. This need not be convex in α.
    """

    def __init__(self, densities: Floats, counts: Ints) -> None:
        self.densities, self.counts = densities, counts
        self.members = np.repeat(np.eye(len(counts)), counts, axis=1)
        self.averages = self.members / (counts[:, None] - 1)

    def expand(self, shares: Floats, integrands: Floats) -> Expansion:
        """The value and its derivatives in α."""
        ratios, weights = self.densities / (shares @ self.densities), shares @ self.averages
        value, gradient, hessian = 0.0, np.zeros(len(shares)), np.zeros((len(shares), len(shares)))
        for u in integrands / (shares @ self.densities):
            deviations, slopes = self._centred(u), self._centred(-u * ratios)
            variances = self.averages @ deviations**2
            cross = (self.averages * deviations) @ slopes.T
            value += float(shares @ variances)
            gradient += variances + 2 * shares @ cross
            hessian += 2 * (cross + cross.T + (slopes * weights) @ slopes.T)
            hessian += 4 * (ratios * (weights * deviations * u)) @ ratios.T
        return Expansion(value, gradient, hessian)

    def influence(self, shares: Floats, integrands: Floats) -> Floats:
        """Each draw's effect on the gradient."""
        ratios, weights = self.densities / (shares @ self.densities), shares @ self.averages
        effect = np.zeros_like(ratios)
        for u in integrands / (shares @ self.densities):
            deviations = self._centred(u)
            effect += (self.averages * deviations + 2 * weights * self._centred(-u * ratios)) * deviations
        return effect * len(weights)

    def _centred(self, rows: Floats) -> Floats:
        return rows - (rows @ self.members.T / self.counts) @ self.members
