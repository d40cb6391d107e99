"""Uniform sampling in many boxes at once."""

import numpy as np

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.estimate import Estimate, with_log
from mcbench.methods.integrand import BLOCK, Integrand, magnitude
from mcbench.methods.variance import combined_error
from mcbench.methods.weight_checks import warn_of_weights

_REMEDY = "use more evaluations, or vegas for a narrow peak"


def sample_boxes(lower: Floats, upper: Floats, counts: Ints, rng: np.random.Generator) -> Floats:
    """`counts[k]` points in the box from `lower[k]` to `upper[k]`, box after box."""
    points = rng.random((counts.sum(), lower.shape[1]))
    points *= np.repeat(upper - lower, counts, axis=0)
    points += np.repeat(lower, counts, axis=0)
    return points


def stratified_estimate(
    integrand: Integrand, lower: Floats, upper: Floats, counts: Ints, rng: np.random.Generator
) -> Estimate:
    """Σ volume × mean, from at least two fresh points in each box.

    Fresh points keep it unbiased, however the boxes were chosen.
    """
    owners = np.repeat(np.arange(len(counts)), counts)
    step, widths = max(BLOCK // lower.shape[1], 1), upper - lower
    blocks = (owners[start : start + step] for start in range(0, len(owners), step))
    values = np.concatenate(
        [integrand(lower[box] + widths[box] * rng.random((len(box), lower.shape[1]))) for box in blocks]
    )
    values *= widths.prod(axis=1)[owners]
    unit = magnitude(values)
    values /= unit
    means = np.bincount(owners, values) / counts
    variances = np.bincount(owners, (values - means[owners]) ** 2) / (counts * (counts - 1.0))
    error, dof = combined_error(np.sqrt(variances), counts - 1)
    diagnostics = {"regions": float(len(counts)), "search_share": 1 - len(owners) / integrand.evaluations}
    diagnostics |= warn_of_weights("the integrand", _REMEDY, values / counts[owners], always=False)
    return with_log(
        Estimate(float(means.sum() * unit), error * unit, dof, integrand.evaluations, diagnostics)
    )
