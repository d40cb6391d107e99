"""SciPy's scrambled Sobol points."""

import numpy as np

import mcbench as mc
from mcbench.scenarios.tracks._problems import Function


def sobol(f: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """Eight or more scrambles, of the largest power of two of points that allows eight."""
    from scipy.stats import qmc

    power = (evaluations // 8).bit_length() - 1
    means = [f(qmc.Sobol(dim, rng=own).random_base2(power)).mean() for own in rng.spawn(evaluations >> power)]
    return mc.Estimate(float(np.mean(means)), np.std(means, ddof=1) / len(means) ** 0.5, dof=len(means) - 1)
