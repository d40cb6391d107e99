"""Vegas's map for an integrand that is far from a product, fitted to the whole warm-up at once."""

import math
from collections.abc import Sequence

import numpy as np

from mcbench.methods.forgotten import Source, log_intensity
from mcbench.methods.partitions.product_map import ProductMap
from mcbench.methods.partitions.sketch import Sketch
from mcbench.methods.partitions.tally import denoised

_LEAST_ESS_PER_AXIS = 3
_KEPT_SHARE = 0.1  # of the map that it starts from, on each axis
_MOST_STEPS = 100


def refitted(grid: ProductMap, sketch: Sketch, sources: Sequence[Source], alpha: float) -> ProductMap:
    """Move `grid` towards the product density q with the least ∫ f²/q.

    No product follows such an integrand, so a single round has too few effective draws to fit one. Here the
    draws of all rounds count, weighted by the mixture of their maps. At the optimum q's marginals are those
    of f²/q. A step towards them overshoots by up to dim + 1 times, since on a ridge all axes correct the same
    fault, so it is that much shorter. `alpha` is the number of whole steps that the short ones add up to.
    """
    dim, bins = grid.edges.shape[0], grid.edges.shape[1] - 1
    if not len(sketch.points):
        return grid
    log_masses = sketch.log_heights - log_intensity(sources, sketch.points) - np.log(sketch.chances)
    masses = np.exp(log_masses - log_masses.max())
    if not masses.sum() ** 2 >= _LEAST_ESS_PER_AXIS * dim * (masses @ masses):
        return grid
    log_squares = log_masses + sketch.log_heights - grid.log_density(sketch.points)
    cells = grid.bins_of(sketch.points) + bins * np.arange(dim)[:, None]
    factors = np.ones((dim, bins))
    steps = min(math.ceil(alpha * (dim + 1)), _MOST_STEPS)
    for _ in range(steps):
        logs = log_squares - np.log(factors).ravel()[cells].sum(axis=0)
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        marginals = bins * np.bincount(cells.ravel(), np.tile(shares, dim), dim * bins).reshape(dim, bins)
        wanted = (1 - _KEPT_SHARE) * denoised(marginals, bins * float(shares @ shares)) + _KEPT_SHARE
        factors += min(alpha / steps, 1 / (dim + 1)) * (wanted - factors)
    return grid.with_masses(factors, graded=True)
