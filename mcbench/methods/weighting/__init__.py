"""Importance sampling with known proposals: weights, mixtures and control variates."""

from mcbench.methods.weighting.likelihood import likelihood, likelihood_adjustment
from mcbench.methods.weighting.mixture import Mixture, MixtureSample, Pooled, allocate, defensive, pool
from mcbench.methods.weighting.multiple import multiple_importance
from mcbench.methods.weighting.plain import difference, importance, self_normalised
from mcbench.methods.weighting.regression import regression

__all__ = [
    "Mixture",
    "MixtureSample",
    "Pooled",
    "allocate",
    "defensive",
    "difference",
    "importance",
    "likelihood",
    "likelihood_adjustment",
    "multiple_importance",
    "pool",
    "regression",
    "self_normalised",
]
