"""Ratios of normalising constants: the multi-sample likelihood, bridges, warps, paths and symmetry."""

from mcbench.methods.normalising.averaging import group_average, group_importance
from mcbench.methods.normalising.bridges import bridge, stepping_stones
from mcbench.methods.normalising.chains import chain_effective_size
from mcbench.methods.normalising.connectivity import connected_states
from mcbench.methods.normalising.evidence import log_bayes_factor, log_marginal_likelihood
from mcbench.methods.normalising.exact import hellinger_bounds, multisample_allocation, multisample_covariance
from mcbench.methods.normalising.extended import extended_bridge
from mcbench.methods.normalising.full_model import Multisample, multisample
from mcbench.methods.normalising.groups import axis_reflections, finite_group, set_permutations, sign_flip
from mcbench.methods.normalising.path import path_sampling
from mcbench.methods.normalising.profile import profile_exists, profile_interval, profile_log_likelihood
from mcbench.methods.normalising.single_sample import umbrella
from mcbench.methods.normalising.warps import warp

__all__ = [
    "Multisample",
    "axis_reflections",
    "bridge",
    "chain_effective_size",
    "connected_states",
    "extended_bridge",
    "finite_group",
    "group_average",
    "group_importance",
    "hellinger_bounds",
    "log_bayes_factor",
    "log_marginal_likelihood",
    "multisample",
    "multisample_allocation",
    "multisample_covariance",
    "path_sampling",
    "profile_exists",
    "profile_interval",
    "profile_log_likelihood",
    "set_permutations",
    "sign_flip",
    "stepping_stones",
    "umbrella",
    "warp",
]
