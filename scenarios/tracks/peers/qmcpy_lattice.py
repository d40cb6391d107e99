"""QMCPy's randomly shifted lattice."""

import numpy as np

import mcbench as mc
from mcbench.scenarios.tracks._problems import Function


def lattice(f: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """Eight or more shifts, folded by the baker's transform, which makes the integrand periodic."""
    import qmcpy

    power = (evaluations // 8).bit_length() - 1
    shifts = qmcpy.Lattice(dim, replications=evaluations >> power, seed=int(rng.integers(2**63)))
    means = [f(1 - np.abs(2 * points - 1)).mean() for points in shifts.gen_samples(2**power)]
    return mc.Estimate(float(np.mean(means)), np.std(means, ddof=1) / len(means) ** 0.5, dof=len(means) - 1)
