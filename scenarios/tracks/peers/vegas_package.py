"""Lepage's vegas package, with a third of the budget spent on iterations that only adapt."""

import warnings

import numpy as np

import mcbench as mc
from mcbench.scenarios.tracks._problems import Function


def adapting(f: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """Five iterations are discarded, and five are kept while it still adapts."""
    return _integrate(f, dim, evaluations, rng, discarded=5, kept=5, adapt=True)


def frozen(f: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """Ten iterations are discarded, and two are kept with the map fixed, which is unbiased."""
    return _integrate(f, dim, evaluations, rng, discarded=10, kept=2, adapt=False)


def _integrate(
    f: Function, dim: int, evaluations: int, rng: np.random.Generator, discarded: int, kept: int, adapt: bool
) -> mc.Estimate:
    import vegas

    batches = vegas.lbatchintegrand(lambda x: f(x))
    integrator = vegas.Integrator([[0, 1]] * dim, ran_array_generator=rng.random)
    spent = integrator(batches, nitn=discarded, neval=evaluations // 3 // discarded).sum_neval
    result = integrator(batches, nitn=kept, neval=(evaluations - spent) // kept, adapt=adapt)
    if result.Q < 0.05:  # the package's own advice on when to distrust it
        warnings.warn(f"the iterations disagree: Q = {result.Q:.2g}", mc.MonteCarloWarning, stacklevel=1)
    return mc.Estimate(result.mean, result.sdev)
