"""How heavy the errors' tail is."""

import numpy as np

from mcbench.methods.arrays import Floats

LEAST_REPLICATIONS = 200
HEAVY = 0.5  # above this shape the errors have no finite variance
_LEAST_DISTINCT = 15


def pareto_shape(sorted_sizes: Floats) -> float:
    """The shape of a generalised Pareto fit to the largest of some sorted absolute errors.

    The fit is the posterior mean of Zhang and Stephens (2009), on the largest min(n / 5, 3√n) values as
    in Pareto-smoothed importance sampling. It is NaN for too few values, or too few distinct ones.
    """
    count = sorted_sizes.size
    if count < LEAST_REPLICATIONS:
        return np.nan
    tail = sorted_sizes[-int(min(count / 5, 3 * count**0.5)) - 1 :]
    excess = tail[tail > tail[0]] - tail[0]
    if np.unique(excess).size < _LEAST_DISTINCT:
        return np.nan
    excess = excess / excess[-1]
    points = 30 + int(excess.size**0.5)
    quartile = excess[int(excess.size / 4 + 0.5) - 1]
    rates = 1 + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    rates = rates[rates != 0]
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    log_likelihood = excess.size * (np.log(-rates / shapes) - shapes - 1)
    weights = np.exp(log_likelihood - log_likelihood.max())
    return float(np.log1p(-np.average(rates, weights=weights) * excess).mean())
