"""Marginal likelihoods and Bayes factors from posterior draws."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats, as_rng
from mcbench.methods.estimate import Estimate
from mcbench.methods.normalising.bounds import Box
from mcbench.methods.normalising.bridges import bridge
from mcbench.methods.normalising.chains import EffectiveSizes
from mcbench.methods.normalising.points import LogDensity, as_points, evaluate
from mcbench.methods.normalising.warps import warp


def log_marginal_likelihood(
    log_density: LogDensity,
    draws: ArrayLike,
    *,
    rng: np.random.Generator,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    order: int = 3,
    independent: bool = False,
    max_iterations: int = 200,
) -> Estimate:
    """Estimate log ∫ exp(log_density) from draws of the posterior, by a warp bridge to the standard normal.

    `log_density` takes (n, d) points and gives log likelihood plus log prior, with every constant kept.
    `draws` is (n, d), in the order of the chain; put several chains end to end. Unless `independent` is
    set, their autocorrelation is estimated and allowed for. `lower` and `upper` bound each parameter,
    which is then mapped to the line, with its Jacobian; a draw on a bound is an error.

    The first half of the draws fits a warp of this `order`. The second half is bridged with as many draws
    from N(0, I), whose constant is known (Owen, section 10.9). The diagnostics are those of `bridge`, with
    the posterior as state 1. The estimate misses any mode that the draws missed, and warns if the
    posterior is too far from normal for the two to overlap.
    """
    points = as_points(draws, "draws")
    box = Box(lower, upper, points.shape[1])
    free = box.release(points)
    normal = as_rng(rng).standard_normal((len(free) - len(free) // 2, free.shape[1]))
    evaluations = 0

    def log_posterior(images: Floats) -> Floats:
        nonlocal evaluations
        evaluations += len(images)
        parameters, log_jacobian = box.confine(images)
        return evaluate(log_density, parameters, "log_density") + log_jacobian

    warped = warp(
        [_log_standard_normal, log_posterior],
        [normal, free],
        order=order,
        locations=[0.0, None],
        scales=None if order == 1 else [1.0, None],
    )
    sizes: EffectiveSizes = None if independent else "estimate"
    estimate = bridge(*warped, effective_sizes=sizes, max_iterations=max_iterations)
    return dataclasses.replace(estimate, evaluations=evaluations)


def log_bayes_factor(first: Estimate, second: Estimate) -> Estimate:
    """The log Bayes factor for the first model, from two independent log marginal likelihoods.

    The models may differ in dimension, since each was bridged to its own normal (Owen, section 10.9).
    """
    if not (isinstance(first, Estimate) and isinstance(second, Estimate)):
        raise InputError("log_bayes_factor takes two results of log_marginal_likelihood")
    error = evaluations = None
    if first.std_error is not None and second.std_error is not None:
        error = math.hypot(first.std_error, second.std_error)
    if first.evaluations is not None and second.evaluations is not None:
        evaluations = first.evaluations + second.evaluations
    converged = min(model.diagnostics.get("converged", 1.0) for model in (first, second))
    return Estimate(first.value - second.value, error, None, evaluations, {"converged": converged})


def _log_standard_normal(points: Floats) -> Floats:
    return -((points**2).sum(axis=1) + points.shape[1] * np.log(2 * np.pi)) / 2
