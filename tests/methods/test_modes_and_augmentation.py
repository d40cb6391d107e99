"""Warps at the mode, and states of different dimension, against closed forms."""

import numpy as np
import pytest
from repeated_runs import assert_calibrated, assert_unbiased, repeat
from scipy import special, stats

from mcbench import EstimationError, InputError, methods
from mcbench.methods.normalising.modes import mode_and_scale

SHAPE = np.array([[1e-3, 0, 0], [900, 100, 0], [-1, 2, 0.5]])


def log_normal(x):
    return -(x**2).sum(axis=1) / 2


def log_gamma(x):
    return special.xlogy(8, np.maximum(x[:, 0], 0)) - 2 * x[:, 0]


def test_the_mode_and_hessian_of_a_badly_scaled_cauchy_density():
    centre, rng = np.array([5.0, -1e4, 0]), np.random.default_rng(0)

    def log_density(x):
        return -1e4 - 2 * np.log1p((np.linalg.solve(SHAPE, (x - centre).T) ** 2).sum(axis=0))

    sample = centre + rng.normal(size=(30, 3)) / abs(rng.normal(size=(30, 1))) @ SHAPE.T
    mode, scale = mode_and_scale(log_density, sample, "it")
    assert np.linalg.solve(SHAPE, mode - centre) == pytest.approx(0, abs=1e-5)
    assert np.linalg.solve(SHAPE, scale) == pytest.approx(np.eye(3) / 2, abs=1e-4)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_warp_at_the_mode_keeps_every_draw(order):
    rng, densities = np.random.default_rng(1), [log_normal, log_gamma]
    draws = [rng.normal(size=50), rng.gamma(9, size=70) / 2]
    found = methods.warp(densities, draws, order=order, fit="mode")
    scales = None if order == 1 else [1, np.sqrt(2)]
    exact = methods.warp(densities, draws, order=order, locations=[0, 4], scales=scales)
    assert found.counts.tolist() == [50, 70]
    assert np.exp(found.log_q) == pytest.approx(np.exp(exact.log_q), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.expon(), "edge of its support"),
        (stats.laplace(), "no smooth peak"),
        (stats.gennorm(4), "no smooth peak"),
        (stats.uniform(), "edge of its support"),
    ],
)
def test_a_density_without_a_smooth_peak_is_refused(law, cause):
    draws = law.rvs(200, random_state=np.random.default_rng(2))
    with pytest.raises(EstimationError, match=cause):
        methods.warp([law.logpdf], [draws], fit="mode")


@pytest.mark.parametrize("padding", [None, stats.t([5, 5], scale=3)])
def test_augmenting_keeps_the_constant(padding):
    def estimate(rng):
        padded = methods.augment_dimension(log_gamma, rng.gamma(9, size=200) / 2, 3, rng=rng, padding=padding)
        draws = [rng.normal(size=(200, 3)), padded.draws]
        return methods.bridge(*methods.warp([log_normal, padded.log_density], draws))

    estimates, truth = repeat(estimate, 100), special.gammaln(9) - 9 * np.log(2) - 1.5 * np.log(2 * np.pi)
    assert_unbiased(estimates, truth)
    assert_calibrated(estimates, truth)


def test_wrong_arguments_are_named():
    draws = np.ones((5, 2))
    with pytest.raises(InputError, match="dim must be a whole number of at least 3"):
        methods.augment_dimension(log_normal, draws, 2, rng=0)
    with pytest.raises(InputError, match="padding has 1 dimensions"):
        methods.augment_dimension(log_normal, draws, 4, rng=0, padding=stats.norm())
    with pytest.raises(InputError, match="fit"):
        methods.warp([log_normal], [draws], fit="median")
