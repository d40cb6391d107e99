"""The pilot's estimates of an estimator's asymptotic variance, as functions of the proportions α.

Everything is relative to the pilot's own mixture q_γ, which keeps it bounded: `densities` holds
r_k = q_k/q_γ and `integrands` holds w = f/q_γ, a row for each target. Then m = α·r is q_α/q_γ.
The variances of several targets are added.
"""

import numpy as np

from mcbench.methods.allocation.simplex import Expansion
from mcbench.methods.arrays import Floats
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

    With u = w/m, var_k is estimated from the whole pilot by min over b of mean r_k (u − b)².
    This need not be convex in α.
    """

    def __init__(self, densities: Floats) -> None:
        self.densities = densities
        self.masses = densities.sum(axis=1)

    def expand(self, shares: Floats, integrands: Floats) -> Expansion:
        """The value and its derivatives in α."""
        r = self.densities
        mixture = shares @ r
        value, gradient, hessian = 0.0, np.zeros(len(r)), np.zeros((len(r), len(r)))
        for u in integrands / mixture:
            means = r @ u / self.masses
            deviations, slope = u - means[:, None], r * (u / mixture)
            variances = np.einsum("ki,ki,ki->k", r, deviations, deviations)
            fitted = (shares * means) @ r / mixture
            cross = slope @ r.T
            value += shares @ variances
            gradient += variances - 2 * r @ (u * (u - fitted))
            hessian += 2 * (slope * (u - 2 * fitted)) @ r.T + 2 * cross * (means + means[:, None])
            hessian -= 2 * (cross * (shares / self.masses)) @ cross
        draws = len(mixture)
        return Expansion(value / draws, gradient / draws, hessian / draws)

    def influence(self, shares: Floats, integrands: Floats) -> Floats:
        """Each draw's effect on the gradient, both directly and through the strata's means."""
        r = self.densities
        mixture = shares @ r
        effect = np.zeros_like(r)
        for u in integrands / mixture:
            deviations, slope = u - (r @ u / self.masses)[:, None], r * (u / mixture)
            pulls = r * deviations
            effect += pulls * deviations - 2 * slope * (shares @ pulls)
            effect += 2 * (slope @ r.T * (shares / self.masses)) @ pulls
        return effect
