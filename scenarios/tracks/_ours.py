"""Plain Monte Carlo and mcbench's own methods, as entries."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

import mcbench as mc
from mcbench.scenarios.tracks._problems import Function

Entry = Callable[..., mc.Estimate]


def method(name: str, **settings: object) -> Entry:
    """A design or a function of `mcbench.methods`, which is imported only if it runs."""

    def entry(f: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
        found = getattr(mc.methods, name)
        integrate = found(**settings).integrate if isinstance(found, type) else found
        return integrate(f, dim, evaluations=evaluations, rng=rng)

    entry.__doc__ = f"mc.methods.{name}"
    return entry


def counting_failures(integrate: Entry) -> Entry:
    def entry(g: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
        return integrate(lambda x: g(special.ndtri(x)) <= 0, dim, evaluations, rng)

    entry.__doc__ = f"{integrate.__doc__}, on the indicator of failure"
    return entry


def cross_entropy(g: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """mc.methods.cross_entropy, which moves the mean of a unit normal"""
    nominal = mc.methods.NormalFamily(np.zeros(dim))
    return mc.methods.cross_entropy(lambda x: -g(x), nominal, threshold=0, evaluations=evaluations, rng=rng)


def from_prior(log_likelihood: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """mc.methods.importance, on draws from the prior"""
    logs = log_likelihood(rng.random((evaluations, dim)))
    return _in_logs(mc.methods.importance(logs - logs.max()), logs.max())


def on_likelihood(integrate: Entry) -> Entry:
    def entry(log_likelihood: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
        pilot = evaluations // 100
        scale = log_likelihood(rng.random((pilot, dim))).max()

        def likelihood(x: np.ndarray) -> np.ndarray:
            return np.exp(np.minimum(log_likelihood(x) - scale, 700))

        return _in_logs(integrate(likelihood, dim, evaluations - pilot, rng), scale)

    entry.__doc__ = f"{integrate.__doc__}, on the likelihood over its largest value in a pilot"
    return entry


def amis(log_likelihood: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """mc.methods.amis, with a Student's t proposal for the normal scores of the cube"""
    start = mc.methods.NormalFamily(np.zeros(dim), fit_covariance=True, dof=5)
    normal = mc.methods.NormalFamily(np.zeros(dim))
    found = mc.methods.amis(
        lambda z: z[:, 0],
        lambda z: log_likelihood(special.ndtr(z)) + normal.log_density(z),
        start,
        evaluations=evaluations,
        rng=rng,
    )
    error = math.sqrt(max(1 / found.diagnostics["ess"] - 1 / evaluations, 0))
    return mc.Estimate(found.diagnostics["log_z"], error)


def _in_logs(estimate: mc.Estimate, scale: float) -> mc.Estimate:
    return mc.Estimate(
        scale + math.log(estimate.value), (estimate.std_error or 0) / estimate.value, estimate.dof
    )
