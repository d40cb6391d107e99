"""nautilus, which learns its bounds with neural networks."""

import warnings

import numpy as np

import mcbench as mc
from mcbench.scenarios.tracks._problems import Function


def nested(log_likelihood: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """Lighter than its defaults, which take many minutes a run and may be more accurate.

    It gives no error for log Z. This one comes from the effective size, and cannot see mass that was missed.
    """
    import nautilus

    live = max(int(min(500, 6000 / dim) * min(evaluations / 50_000, 1)), 2 * dim + 1)
    sampler = nautilus.Sampler(
        lambda x: x,
        log_likelihood,
        n_dim=dim,
        n_live=live,
        n_update=3 * live,
        n_batch=live,
        n_points_min=min(dim + 50, 6 * dim),  # so that few live points can still split into many modes
        n_networks=1,
        neural_network_kwargs={"max_iter": 50},
        vectorized=True,
        seed=int(rng.integers(2**31)),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Stochastic Optimizer")  # says nothing of the estimate
        sampler.run(n_eff=np.inf, n_like_max=evaluations - live, discard_exploration=True)
    if not sampler.explored:
        warnings.warn("the budget ended during exploration", mc.MonteCarloWarning, stacklevel=1)
    return mc.Estimate(sampler.log_z, sampler.n_eff**-0.5)
