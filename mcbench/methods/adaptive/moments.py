"""What an update takes from weighted draws: moments that add up over stages, and tempered weights."""

from typing import NamedTuple

import numpy as np

from mcbench.methods.arrays import Floats


class Moments(NamedTuple):
    """`ess` is (Σw)²/Σw². `covariance` is 0 where it was not asked for."""

    log_total: float
    ess: float
    mean: Floats
    covariance: Floats | float


def weighted_moments(points: Floats, log_weights: Floats, *, covariance: bool) -> Moments | None:
    """None if every weight is zero."""
    top = log_weights.max()
    if top == -np.inf:
        return None
    weights = np.exp(log_weights - top)
    total = weights.sum()
    weights /= total
    mean = weights @ points
    scatter = (weights * (points - mean).T) @ (points - mean) if covariance else 0.0
    return Moments(top + np.log(total), 1 / float(weights @ weights), mean, scatter)


def merged(first: Moments | None, second: Moments | None) -> Moments | None:
    """The moments of two samples together."""
    if first is None or second is None:
        return first or second
    log_total = np.logaddexp(first.log_total, second.log_total)
    a, b = np.exp(first.log_total - log_total), np.exp(second.log_total - log_total)
    covariance = a * first.covariance + b * second.covariance
    if np.ndim(covariance):
        gap = first.mean - second.mean
        covariance += a * b * np.outer(gap, gap)
    ess = 1 / (a * a / first.ess + b * b / second.ess)
    return Moments(log_total, ess, a * first.mean + b * second.mean, covariance)


def tempered(log_weights: Floats, least_ess: float) -> tuple[Floats, float]:
    """Weights that sum to 1, raised to the largest power 0.8^k at which their effective number is enough."""
    shifted, power = log_weights - log_weights.max(), 1.0
    least_ess = min(least_ess, np.isfinite(shifted).sum() / 2)
    while True:
        weights = np.exp(power * shifted)
        weights /= weights.sum()
        if weights @ weights * least_ess <= 1:
            return weights, power
        power *= 0.8
