"""The tracks' truths, by quasi-Monte Carlo on the functions as entries get them."""

import numpy as np
import pytest
from scipy import special, stats

import mcbench as mc
from mcbench.scenarios.tracks import _integrands, _likelihoods, _limit_states, _problems
from mcbench.study.scenario import definition_of


def scrambled_mean(f, dim, power=14):
    means = [f(stats.qmc.Sobol(dim, rng=seed).random_base2(power) + 2**-31).mean() for seed in range(12)]
    return np.mean(means), stats.sem(means)


def assert_agrees(found, truth):
    value, error = found
    assert abs(value - truth) < 5 * error + 1e-6 * abs(truth)
    assert error < 0.02 * abs(truth)


@pytest.mark.parametrize("name", [*_integrands.GENZ_STEEPNESS, *_integrands.PROBLEMS])
def test_an_instance_has_its_stated_integral(name):
    definition = definition_of(mc.load("cubature"))
    sample = definition.sampler(np.random.default_rng(1), name, definition.setups["dim"](name))
    if name == "correlated-normal":  # too thin for uniform points
        f = _integrands.correlated_normal
        found = normal_sampling(
            lambda x: np.log(f(x)) - 99 * (abs(x - 0.5).max(axis=1) > 0.5),
            np.full(6, 0.5),
            0.009 + 0.0022 * np.eye(6),
        )
    else:
        found = scrambled_mean(*sample.data[:2], 17 if name.endswith(("three-peaks", "corner-peak")) else 14)
    assert_agrees(found, sample.truth or definition.truth(name))


def normal_sampling(log_f, mean, covariance, power=13):
    """∫ exp(log_f) over the whole space, from normal draws."""
    root = np.linalg.cholesky(covariance * np.eye(len(mean)) if np.ndim(covariance) < 2 else covariance)

    def weights(u):
        z = special.ndtri(u)
        return np.exp(
            log_f(mean + z @ root.T) - _problems.log_normal(z).sum(axis=1) + np.log(np.diag(root)).sum()
        )

    return scrambled_mean(weights, len(mean), power)


TILTS = {
    "rp33": ([1, 1, 2], 2),
    "rp54": ([-0.6] * 20, 0.7),
    "rp63": ([1.6] + [0] * 99, [1] + [0.68] * 99),
    "rp107": ([5 / 10**0.5] * 10, 1),
    "linear-100": ([0.5] * 100, 1),
}


@pytest.mark.parametrize("name", _limit_states.PROBLEMS)
def test_a_limit_state_has_its_stated_probability(name):
    dim, g, truth, *_ = _limit_states.PROBLEMS[name]
    if name not in TILTS:  # two dimensions, so a wide normal serves any rotation
        g = _problems.rotated(g, dim, np.random.default_rng(1)).function

    def log_f(x):
        return np.where(g(x) <= 0, _problems.log_normal(x).sum(axis=1), -np.inf)

    assert_agrees(normal_sampling(log_f, *TILTS.get(name, ([0, 0], 9)), 11 if name in TILTS else 15), truth())


def funnel_weights(log_f):
    def weights(u):
        scale, z = np.exp((20 * u[:, :1] - 10) / 2) / 60, special.ndtri(u[:, 1:])
        return np.exp(
            log_f(np.c_[u[:, 0], 0.5 + scale * z]) - (_problems.log_normal(z) - np.log(scale)).sum(axis=1)
        )

    return weights


def shell_weights(log_f, dim):
    """Twice one shell, in polar coordinates."""

    def weights(u):
        z, radius = special.ndtri(u[:, 1:]), 1.3 + 1.4 * u[:, :1]
        t = radius * z / np.linalg.norm(z, axis=1, keepdims=True) + 3.5 * np.eye(dim)[0]
        area = 2 * np.pi ** (dim / 2) / special.gamma(dim / 2)
        return 2.8 * area * radius[:, 0] ** (dim - 1) * np.exp(log_f((t + 6) / 12)) / 12**dim

    return weights


@pytest.mark.parametrize("name", _likelihoods.PROBLEMS)
def test_a_likelihood_has_its_stated_evidence(name):
    dim, log_likelihood, truth, *_ = _likelihoods.PROBLEMS[name]
    centre, log_z = np.full(dim, 0.5), truth()

    def log_f(x):
        return np.where(
            ((x > 0) & (x < 1)).all(axis=1), log_likelihood(np.clip(x, 1e-9, 1 - 1e-9)) - log_z, -np.inf
        )

    if name.startswith("gaussian"):
        shared = {10: 0.95, 25: 0.4}[dim]
        found = normal_sampling(log_f, centre, 1.1 * (shared + (1 - shared) * np.eye(dim)) / 400)
    elif name == "spike-and-slab":  # each normal is drawn where the other is negligible
        spike = normal_sampling(
            lambda x: np.where(x.std(axis=1) < 0.025, log_f(x), -np.inf), centre, 0.0105**2
        )
        slab = normal_sampling(lambda x: np.where(x.std(axis=1) > 0.025, log_f(x), -np.inf), centre, 0.1**2)
        found = np.add(spike, slab)
    elif name == "loggamma":
        mean, variance = [0.5] * 2 + [0.64] * 4 + [2 / 3] * 4, [0.04] * 2 + [0.003] * 4 + [0.0012] * 4
        found = normal_sampling(log_f, mean, variance, 16)
    elif name == "funnel":
        found = scrambled_mean(funnel_weights(log_f), dim)
    elif name.startswith("shells"):
        found = scrambled_mean(shell_weights(log_f, dim), dim + 1)
    else:
        found = scrambled_mean(lambda x: np.exp(log_f(x)), dim, 15)
    assert_agrees(found, 1)
