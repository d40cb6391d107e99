"""Adaptive importance sampling: proposals that learn from their own draws."""

from mcbench.methods.adaptive.betas import beta_mixture
from mcbench.methods.adaptive.chains import kollman
from mcbench.methods.adaptive.entropy import cross_entropy
from mcbench.methods.adaptive.families import BernoulliFamily, NormalFamily, PoissonFamily
from mcbench.methods.adaptive.loop import AdaptiveEstimate, AdaptiveStage, adaptive_importance
from mcbench.methods.adaptive.matching import amis, moment_matching
from mcbench.methods.adaptive.pooling import pool_stages
from mcbench.methods.adaptive.toy import exponential_toy

__all__ = [
    "AdaptiveEstimate",
    "AdaptiveStage",
    "BernoulliFamily",
    "NormalFamily",
    "PoissonFamily",
    "adaptive_importance",
    "amis",
    "beta_mixture",
    "cross_entropy",
    "exponential_toy",
    "kollman",
    "moment_matching",
    "pool_stages",
]
