"""The shape of a generalised Pareto tail. Above 0.5 there is no variance, and above 1 no mean."""

import numpy as np

from mcbench.methods.arrays import Floats

_LEAST_DISTINCT, _ENOUGH_DISTINCT = 4, 15


def upper_shape(values: Floats) -> float:
    """Of the largest of some values in any order."""
    size = min(tail_size(values.size) + 1, values.size)
    return fitted_shape(np.sort(np.partition(values, values.size - size)[-size:]))


def tail_size(count: float) -> int:
    """How many of the largest values to fit, as in Pareto-smoothed importance sampling."""
    return max(int(min(count / 5, 3 * count**0.5)), 1)


def fitted_shape(tail: Floats) -> float:
    """Of the excesses of some sorted values over the first: the posterior mean of Zhang and Stephens (2009).

    It is NaN where too few of them are distinct.
    """
    excess = tail[tail > tail[0]] - tail[0]
    if np.count_nonzero(excess[1:] > excess[:-1] * (1 + 1e-9)) + 1 < min(
        _ENOUGH_DISTINCT, max(tail.size // 2, _LEAST_DISTINCT)
    ):
        return np.nan
    excess = excess / excess[-1]
    points = 30 + int(excess.size**0.5)
    quartile = max(excess[int(excess.size / 4 + 0.5) - 1], 1e-300)
    rates = 1 + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    rates = rates[rates != 0]
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    log_likelihood = excess.size * (np.log(-rates / shapes) - shapes - 1)
    weights = np.exp(log_likelihood - log_likelihood.max())
    return float(np.log1p(-np.average(rates, weights=weights) * excess).mean())
