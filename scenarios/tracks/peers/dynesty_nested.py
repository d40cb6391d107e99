"""dynesty's static nested sampler. `size` is the number of live points."""

import numpy as np

import mcbench as mc
from mcbench.scenarios.tracks._problems import Function


def nested(
    log_likelihood: Function, dim: int, evaluations: int, rng: np.random.Generator, size: int = 100
) -> mc.Estimate:
    """A run that would overspend is stopped short, and dynesty then warns."""
    import dynesty

    live = max(size, 2 * dim + 1)
    sampler = dynesty.NestedSampler(
        log_likelihood,
        lambda x: x,
        dim,
        nlive=live,
        sample="unif" if dim < 10 else "rwalk",  # its slice samplers would overspend several times
        bootstrap=0,  # with few live points the default inflates the bounds
        rstate=rng,
    )
    sampler.run_nested(maxcall=int(0.97 * evaluations) - live, print_progress=False)
    return mc.Estimate(sampler.results.logz[-1], sampler.results.logzerr[-1])
