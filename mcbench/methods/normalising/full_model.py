"""The multi-sample likelihood estimator, known in physics as MBAR."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import EstimationError, MonteCarloWarning
from mcbench.methods.arrays import Floats, Ints, as_size, as_vector, check_finite, check_log_density
from mcbench.methods.estimate import Estimate, with_log
from mcbench.methods.normalising.connectivity import check_connected
from mcbench.methods.normalising.covariance import (
    check_overlap,
    check_spread,
    fitting_covariance,
    log_ratio_covariance,
)
from mcbench.methods.normalising.solver import log_integrals, log_measure, solve
from mcbench.methods.normalising.tables import LOG_ZERO, as_state, as_states, blocks, log_sum, with_zeros


@dataclass(frozen=True, eq=False)
class Multisample:
    """The fitted full model. It refers to `log_q` without copying it, so leave that array unchanged.

    `log_z`, `std_error` and `covariance` are those of log(Z_k / Z_0). `overlap[r, s]` is the chance that a
    draw from r would be attributed to s, so rows sum to 1; it is Kong et al.'s O times the sampling shares.
    `residual` is the largest relative error in the likelihood equations, by which `converged` is judged.
    """

    log_z: Floats
    std_error: Floats
    covariance: Floats = field(repr=False)
    overlap: Floats = field(repr=False)
    converged: bool
    residual: float
    iterations: int
    _log_q: Floats = field(repr=False)
    _counts: Ints = field(repr=False)
    _gram: Floats = field(repr=False)

    @cached_property
    def log_masses(self) -> Floats:
        """The fitted baseline measure at each draw, scaled so that Z_0 is 1 (Kong et al., equation 1.5)."""
        table, log_z = self._log_q, self.log_z[self._counts > 0]
        return np.concatenate([log_measure(table[:, block], self._counts, log_z) for block in blocks(table)])

    def log_ratio(self, numerator: int, denominator: int = 0) -> Estimate:
        """log(Z_numerator / Z_denominator)."""
        top, bottom = (as_state(state, len(self.log_z)) for state in (numerator, denominator))
        # Differencing `covariance` would lose a precise ratio between two states that are far from state 0.
        covariance = log_ratio_covariance(self._gram, self._counts, bottom) if bottom else self.covariance
        return self._estimate(self.log_z[top] - self.log_z[bottom], covariance[top, top] ** 0.5)

    def expectation(self, values: ArrayLike, *, state: int = 0) -> Estimate:
        """The mean under a state, sampled or not, of a function with these values at the draws."""
        state = as_state(state, len(self.log_z))
        weights, heights = self._weights(state), self._as_values(values)
        mean = float(weights @ heights)
        return with_log(self._estimate(mean, self._std_error(weights * (heights - mean), state)))

    def integral(self, log_integrand: ArrayLike, values: ArrayLike | None = None) -> Estimate:
        """∫ values × exp(log_integrand) / Z_0, where `values` may have either sign (Tan 2004, equation 7).

        The integrand must vanish wherever all the sampled states do.
        """
        logs = as_vector(log_integrand, "log_integrand", self._log_q.shape[1])
        check_log_density(logs, "log_integrand")
        heights = np.ones(len(logs)) if values is None else self._as_values(values)
        with np.errstate(divide="ignore"):
            logs = with_zeros(logs) + self.log_masses + np.log(np.abs(heights))
        log_scale = log_sum(logs)
        if log_scale == -np.inf:
            warnings.warn("the integrand is zero at every draw", MonteCarloWarning, stacklevel=2)
            return self._estimate(0.0, 0.0)
        terms = np.copysign(np.exp(logs - log_scale), heights)
        check_spread("the integrand", float(terms @ terms), len(terms))
        total = terms.sum()
        error = self._std_error(terms - total * self._weights(0), 0)
        with np.errstate(divide="ignore", over="ignore"):
            log_size, log_error = np.log([abs(total), error]) + log_scale
            value = np.copysign(np.exp(log_size), total)
            return self._estimate(value, np.exp(log_error), float(log_size) if total > 0 else None)

    def _as_values(self, values: ArrayLike) -> Floats:
        heights = as_vector(values, "values", self._log_q.shape[1])
        check_finite(heights, "values")
        return heights

    def _weights(self, state: int) -> Floats:
        logs = self._log_q[state] + self.log_masses
        return np.exp(logs - log_sum(logs))

    def _std_error(self, contrast: Floats, near: int) -> float:
        size = np.abs(contrast).max()  # squares of very large or small values would leave the range
        if size == 0:
            return 0.0
        contrast = contrast / size
        cross = np.zeros(len(self.log_z))
        for block in blocks(self._log_q):
            weights = np.exp(self._log_q[:, block] - self.log_z[:, None] + self.log_masses[block])
            cross += weights @ contrast[block]
        fitting = fitting_covariance(self._gram, self._counts, cross[:, None], near)
        return size * (contrast @ contrast + fitting.item()) ** 0.5

    def _estimate(self, value: float, error: float, log_value: float | None = None) -> Estimate:
        flags = {"converged": float(self.converged)}
        return Estimate(float(value), float(error), diagnostics=flags, log_value=log_value)


def multisample(log_q: ArrayLike, counts: ArrayLike, *, max_iterations: int = 500) -> Multisample:
    """Ratios of the normalising constants of any number of states, by maximum likelihood.

    `log_q[k, i]` is state k's unnormalised log density at draw i, and `counts[k]` of the draws came from
    state k, which may be none. The order of the draws does not affect the answer. The estimate solves

        Z_r = Σ_i q_r(x_i) / Σ_k n_k q_k(x_i) / Z_k

    (Tan 2004, equation 6; Kong et al. 2006, equation 1.6). No bridge estimator has a smaller asymptotic
    variance. The covariance is Kong et al.'s equation 3.4, or Tan's equation 8 on the log scale, and assumes
    independent draws. A state without draws must vanish wherever all the sampled states do.

    Raises EstimationError if the states are disconnected. Warns if overlap is poor, or if `max_iterations`
    is reached. A standard error is infinite where the overlap is too small for floating point.
    """
    table, sizes = as_states(log_q, counts)
    check_connected(table, sizes)
    point, iterations, converged = solve(table, sizes, as_size(max_iterations, "max_iterations"))
    if sizes.all():
        log_z, gram = point.log_z, point.links / sizes / sizes[:, None]
    else:
        log_z, gram = _with_unsampled(table, sizes, point.log_z)
    covariance = log_ratio_covariance(gram, sizes)
    if converged:
        check_overlap(gram, sizes, covariance)
    else:
        warnings.warn(
            f"multisample stopped before it converged; raise max_iterations from {max_iterations}",
            MonteCarloWarning,
            stacklevel=2,
        )
    for state in np.flatnonzero(sizes == 0):
        check_spread(f"state {state}", gram[state, state], table.shape[1])
    return Multisample(
        log_z=log_z - log_z[0],
        std_error=np.sqrt(covariance.diagonal()),
        covariance=covariance,
        overlap=gram * sizes,
        converged=converged,
        residual=point.residual,
        iterations=iterations,
        _log_q=table,
        _counts=sizes,
        _gram=gram,
    )


def _with_unsampled(table: Floats, counts: Ints, sampled_log_z: Floats) -> tuple[Floats, Floats]:
    """Log constants and the Gram matrix of the weights, over all the states."""
    unsampled = np.flatnonzero(counts == 0)
    for state in unsampled:
        if table[state].max() <= LOG_ZERO:
            raise EstimationError(
                f"state {state} has zero density at every draw, so it is disconnected from the sampled "
                "states and its constant has no estimate; draw from it, or from a state that overlaps it"
            )
    log_z = np.empty(len(counts))
    log_z[counts > 0] = sampled_log_z
    log_z[unsampled] = log_integrals(table, counts, sampled_log_z, unsampled)
    gram = np.zeros((len(counts), len(counts)))
    for block in blocks(table):
        masses = log_measure(table[:, block], counts, sampled_log_z)
        weights = np.exp(table[:, block] - log_z[:, None] + masses)
        gram += weights @ weights.T
    return log_z, gram
