"""Seeded repetitions of a method, and checks on them in standard errors."""

import numpy as np
from scipy import special


def repeat(method, times, seed=0):
    return [method(rng) for rng in np.random.default_rng(seed).spawn(times)]


def values(estimates):
    return np.array([estimate.value for estimate in estimates])


def z_score(sample, truth):
    return (np.mean(sample) - truth) / np.std(sample, ddof=1) * np.sqrt(len(sample))


def assert_unbiased(estimates, truth):
    assert abs(z_score(values(estimates), truth)) < 4


def assert_calibrated(estimates, truth):
    """The variance estimates have the mean of the squared errors. Logs tame the skew of both."""
    reported = np.array([estimate.std_error for estimate in estimates]) ** 2
    actual = (values(estimates) - truth) ** 2
    std_error = np.std(reported / reported.mean() - actual / actual.mean(), ddof=1) / np.sqrt(len(actual))
    assert abs(np.log(reported.mean() / actual.mean())) < 4 * std_error


def assert_close(estimate, truth, relative_error):
    """Within five of its own standard errors, which are not large."""
    assert abs(estimate.value - truth) <= 5 * estimate.std_error <= 5 * relative_error * abs(truth)


def rmse(estimates, truth):
    return np.sqrt(np.mean((values(estimates) - truth) ** 2))


def gaussian_peak(centre, width, dim):
    """A peak with integral 1 over the unit cube."""
    mass = (special.ndtr((1 - centre) / width) - special.ndtr(-centre / width)) * width * np.sqrt(2 * np.pi)
    return lambda x: np.exp(-((x - centre) ** 2).sum(axis=1) / (2 * width**2)) / mass**dim
