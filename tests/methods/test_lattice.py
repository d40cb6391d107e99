"""Korobov points, against the closed form of a shifted lattice's variance."""

import numpy as np
import pytest
from repeated_runs import repeat, rmse, values
from scipy import stats

from mcbench.methods import KorobovLattice

ONE_SHIFT = KorobovLattice(fold=False, replicates=1)


def generator(n, dim):
    points, _ = ONE_SHIFT.sample(dim, evaluations=n, rng=0)
    return np.rint((points[1] - points[0]) % 1 * len(points)).astype(int), len(points)


def mean_product(z, n, weight):
    x = np.outer(range(n), z) % n / n
    return np.prod(1 + weight * (x**2 - x + 1 / 6), axis=1).mean()


def test_the_generator_is_the_powers_of_the_best_multiplier():
    z, n = generator(128, 4)
    assert n == 127
    assert z.tolist() == (z[1] ** np.arange(4) % n).tolist()
    least = min(mean_product(a ** np.arange(4), n, 2 * np.pi**2 / 4) for a in range(1, n))
    assert mean_product(z, n, 2 * np.pi**2 / 4) == pytest.approx(least, rel=1e-11)


def test_the_variance_is_the_sum_over_the_dual_lattice():
    estimates = repeat(
        lambda rng: ONE_SHIFT.integrate(lambda x: (x + 0.5).prod(1), 3, evaluations=61, rng=rng), 600
    )
    squares = (values(estimates) - 1) ** 2
    assert abs(squares.mean() - (mean_product(*generator(61, 3), 1 / 2) - 1)) < 4 * stats.sem(squares)


def test_folding_takes_a_smooth_integrand_past_a_variance_of_n_to_the_minus_three():
    def error(n, fold):
        design = KorobovLattice(fold=fold, replicates=1)
        runs = repeat(lambda rng: design.integrate(lambda x: np.exp(x.sum(1)), 2, evaluations=n, rng=rng), 60)
        return rmse(runs, (np.e - 1) ** 2)

    folded, plain = (
        2 * np.log(error(2003, fold) / error(31, fold)) / np.log(2003 / 31) for fold in (True, False)
    )
    assert folded < -3.3
    assert -2.3 < plain < -1.7
