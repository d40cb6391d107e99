"""Sharing draws among several proposals: the two-stage procedure of Li, Tan & Chen (2013)."""

from mcbench.methods.allocation.pooling import mixture_estimates
from mcbench.methods.allocation.problem import MixtureProblem, StratifiedDraws
from mcbench.methods.allocation.procedure import TwoStageResult, two_stage
from mcbench.methods.allocation.proportions import Proportions, choose_proportions
from mcbench.methods.allocation.quantiles import weighted_quantiles

__all__ = [
    "MixtureProblem",
    "Proportions",
    "StratifiedDraws",
    "TwoStageResult",
    "choose_proportions",
    "mixture_estimates",
    "two_stage",
    "weighted_quantiles",
]
