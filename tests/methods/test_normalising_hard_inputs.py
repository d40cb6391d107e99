"""Inputs that have broken other implementations."""

import pickle

import numpy as np
import pytest
from normal_states import draw, log_table
from scipy import special

from mcbench.errors import EstimationError, InputError, MonteCarloWarning
from mcbench.methods import (
    Estimate,
    bridge,
    connected_states,
    extended_bridge,
    log_marginal_likelihood,
    multisample,
    stepping_stones,
)
from mcbench.methods.normalising import solver, tables


def by_multisample(log_q, counts, **options):
    return multisample(log_q, counts, **options).log_ratio(-1)


def by_geometric_bridge(log_q, counts):
    return bridge(log_q, counts, rule="geometric")


def by_extended_bridge(log_q, counts):
    fit = extended_bridge(log_q, counts)
    return Estimate(fit.log_z[-1], fit.std_error[-1])


ITERATIVE = [by_multisample, bridge, stepping_stones]
EVERY = [*ITERATIVE, by_geometric_bridge, by_extended_bridge]


def uniform_states(supports, counts, zero=-np.inf):
    low, high = np.transpose(supports)
    x = np.random.default_rng(0).uniform(np.repeat(low, counts), np.repeat(high, counts))
    return np.where((low[:, None] < x) & (x < high[:, None]), 0.0, zero)


@pytest.mark.filterwarnings("ignore:poor overlap")
@pytest.mark.parametrize("method", EVERY)
def test_standard_error_keeps_growing_as_overlap_falls(method):
    distances = [1, 3, 6, 8, 10, 14, 20, 30, 80]
    tables_ = [draw(np.random.default_rng(0), [0, distance], [200, 200])[1] for distance in distances]
    estimates = [method(log_q, [200, 200]) for log_q in tables_]
    assert (np.diff([estimate.std_error for estimate in estimates]) > 0).all()
    assert estimates[-1].std_error == np.inf
    assert all(abs(estimate.value) < 4 * estimate.std_error for estimate in estimates)


@pytest.mark.parametrize("distance", [10, 20, 200])
def test_groups_that_barely_overlap_are_named_and_stay_exact_within(distance):
    means = np.array([0, distance, 1, distance + 1])
    _, log_q = draw(np.random.default_rng(1), means, [100] * 4)
    with pytest.warns(MonteCarloWarning, match=r"poor overlap between the states \[0, 2\] and \[1, 3\]"):
        fit = multisample(log_q, [100] * 4)
    for first, second in (0, 2), (1, 3):
        columns = np.isin(np.arange(400) // 100, [first, second])
        alone = multisample(log_q[[first, second]][:, columns], [100, 100])
        within = fit.log_ratio(second, first)
        assert (within.value, within.std_error) == pytest.approx((alone.log_z[1], alone.std_error[1]))
    # Between the groups, as much weight leaks one way as the other.
    log_weights = log_q - fit.log_z[:, None] + fit.log_masses
    leaks = special.logsumexp(log_weights[::2, columns]), special.logsumexp(log_weights[1::2, ~columns])
    assert leaks[0] == pytest.approx(leaks[1], abs=1e-4)


@pytest.mark.parametrize("zero", [-np.inf, -1e20])
@pytest.mark.parametrize("shuffled", [False, True])
def test_disconnected_groups_are_named(zero, shuffled):
    counts = [30, 30, 0, 30]
    log_q = uniform_states([(0, 2), (5, 6), (0, 9), (1, 3)], counts, zero)
    log_q = np.random.default_rng(0).permutation(log_q, axis=1) if shuffled else log_q
    assert connected_states(log_q, counts) == [[0, 3], [1]]
    with pytest.raises(EstimationError, match=r"disconnected groups, \[0, 3\] and \[1\]"):
        multisample(log_q, counts)


@pytest.mark.parametrize("method", EVERY)
def test_overlap_in_one_direction_is_not_enough(method):
    with pytest.raises(EstimationError, match=r"\[0\] and \[1\]"):
        method(uniform_states([(0, 1e9), (0, 1)], [20, 20]), [20, 20])


def test_draws_that_cannot_have_come_from_the_states_are_refused():
    log_q = uniform_states([(0, 2), (1, 3)], [50, 50])
    with pytest.raises(InputError, match="counts does not fit"):
        multisample(log_q, [95, 5])
    with pytest.raises(InputError, match="grouped by state"):
        bridge(log_q[::-1], [50, 50])
    with pytest.raises(EstimationError, match="state 2 has zero density at every draw"):
        multisample(np.vstack([log_q, np.full(100, -np.inf)]), [50, 50, 0])
    log_q[:, 7] = -np.inf
    with pytest.raises(InputError, match="draw 7 has zero density"):
        multisample(log_q, [50, 50])


@pytest.mark.parametrize("shuffled", [False, True])
def test_large_log_densities_with_little_overlap(shuffled):
    rng, counts = np.random.default_rng(2), [500] * 24
    _, log_q = draw(rng, 4.5 * np.arange(24), counts)
    offsets = 1e5 + 8 * np.arange(24) ** 2
    plain = multisample(log_q, counts)
    log_q = log_q + offsets[:, None] + 1e3 * rng.normal(size=12000)
    fit = multisample(rng.permutation(log_q, axis=1) if shuffled else log_q, counts)
    assert fit.overlap.diagonal(1).max() < 0.03
    assert fit.converged
    assert fit.residual < 1e-10
    np.testing.assert_allclose(fit.log_z, plain.log_z + offsets - offsets[0], rtol=0, atol=1e-7)
    assert abs(plain.log_z[-1]) < 4 * fit.std_error[-1]


def test_state_without_draws_first_or_last():
    _, log_q = draw(np.random.default_rng(3), [0, 1, 0.5], [80, 80, 0])
    last, first = multisample(log_q, [80, 80, 0]), multisample(log_q[[2, 0, 1]], [0, 80, 80])
    assert first.log_z[[1, 2, 0]] - first.log_z[1] == pytest.approx(last.log_z)
    assert first.std_error[1] == pytest.approx(last.std_error[2])
    assert last.log_z[:2] == pytest.approx(multisample(log_q[:2], [80, 80]).log_z)


def test_distant_state_without_draws_is_warned_of():
    _, log_q = draw(np.random.default_rng(3), [0, 1, 20], [80, 80, 0])
    with pytest.warns(MonteCarloWarning, match="state 2 falls on a handful"):
        multisample(log_q, [80, 80, 0])


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("zero", [-np.inf, -1e20])
def test_zero_density_has_zero_weight(method, zero):
    log_q = uniform_states([(0, 2), (1, 5)], [200, 300], zero)
    shared = (log_q == 0).all(axis=0)
    assert method(log_q, [200, 300]).value == pytest.approx(np.log(shared[:200].mean() / shared[200:].mean()))


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("wrong", [np.nan, np.inf])
def test_nan_and_infinity_name_the_state_and_draw(method, wrong):
    _, log_q = draw(np.random.default_rng(4), [0, 1], [20, 20])
    log_q[1, 13] = wrong
    with pytest.raises(InputError, match="state 1, draw 13"):
        method(log_q, [20, 20])


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("constant", [0, 3.7, -1e5])
def test_states_that_differ_by_a_constant(method, constant):
    _, log_q = draw(np.random.default_rng(5), [0, 0], [30, 70])
    estimate = method(log_q + np.array([[0], [constant]]), [30, 70])
    assert estimate.value == pytest.approx(constant, abs=1e-10)
    assert estimate.std_error < 1e-11


def test_identical_states_among_others():
    x, log_q = draw(np.random.default_rng(6), [0, 1, 1], [40, 30, 50])
    fit, merged = multisample(log_q, [40, 30, 50]), multisample(log_table(x, [0, 1]), [40, 80])
    assert fit.log_z == pytest.approx(merged.log_z[[0, 1, 1]])
    assert fit.std_error == pytest.approx(merged.std_error[[0, 1, 1]])
    assert fit.log_ratio(2, 1).std_error == 0


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("separation", [0, 3000**2 / 2])
def test_log_ratios_spread_over_thousands(method, separation):
    ratios = np.random.default_rng(7).normal(np.repeat([-separation, separation], 5000), 3000)
    with pytest.warns(MonteCarloWarning, match="overlap"):
        estimate = method([np.zeros(10000), ratios], [5000, 5000])
    assert np.isfinite(estimate.value)
    assert estimate.std_error > 0.3


def test_blocks_kept_or_recomputed_give_one_answer(monkeypatch):
    counts = [0, *[25] * 200]
    _, log_q = draw(np.random.default_rng(8), np.arange(201) / 10, counts)
    assert len(list(tables.blocks(log_q))) > 10
    blocked = multisample(log_q, counts)
    monkeypatch.setattr(solver, "_KEPT_BYTES", 0)
    recomputed = multisample(log_q, counts)
    monkeypatch.setattr(tables, "_BLOCK_ENTRIES", log_q.size)
    whole = multisample(log_q, counts)
    for fit in blocked, recomputed:
        np.testing.assert_allclose(fit.log_z, whole.log_z, atol=1e-10)
        np.testing.assert_allclose(fit.covariance, whole.covariance, rtol=1e-7)


@pytest.mark.parametrize("method", ITERATIVE)
def test_iteration_limit_is_flagged_on_that_result(method):
    _, log_q = draw(np.random.default_rng(9), [0, 2], [50, 90], [1, 2])
    with pytest.warns(MonteCarloWarning, match="max_iterations"):
        assert method(log_q, [50, 90], max_iterations=1).diagnostics["converged"] == 0
    assert method(log_q, [50, 90]).diagnostics["converged"] == 1


def test_global_state_and_input_are_untouched():
    def global_state():
        return pickle.dumps((np.random.get_state(), np.geterr()))  # noqa: NPY002

    before, rng = global_state(), np.random.default_rng(10)
    x, log_q = draw(rng, [0, 0], [50, 50])
    x.flags.writeable = log_q.flags.writeable = False
    for method in EVERY:
        method(log_q, [50, 50])
    log_marginal_likelihood(lambda points: -(points**2) / 2, x, rng=rng)
    assert global_state() == before
