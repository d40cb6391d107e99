from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from normal_states import assert_calibrated
from scipy import stats

from mcbench.errors import InputError
from mcbench.methods import (
    axis_reflections,
    finite_group,
    group_average,
    group_importance,
    multisample,
    set_permutations,
    sign_flip,
)

QUARTER_TURNS = [np.linalg.matrix_power([[0, -1], [1, 0]], power) for power in range(4)]
POINTS = np.random.default_rng(0).normal(size=(40, 2))


def normal(mean, scale=1.0):
    return lambda x: (-(((x - mean) / scale) ** 2) / 2 - np.log(scale * np.sqrt(2 * np.pi))).sum(axis=1)


def test_sign_flip_follows_kong_2_15():
    p, q = normal([1, 0.5]), normal([0, -0.3], 1.5)
    terms = (np.exp(p(POINTS)) + np.exp(p(-POINTS))) / (np.exp(q(POINTS)) + np.exp(q(-POINTS)))
    estimate = group_importance(p, q, POINTS, sign_flip())
    assert (estimate.value, estimate.std_error) == pytest.approx((terms.mean(), stats.sem(terms)))
    assert estimate.evaluations == 80


def test_reflection_mends_a_proposal_on_the_half_line():
    rng, target, proposal = np.random.default_rng(1), normal(0.5), stats.expon().logpdf
    samples = rng.exponential(size=(200, 400))
    assert_calibrated([group_importance(target, proposal, x, sign_flip()) for x in samples], 1)
    signed = [group_importance(target, proposal, x, sign_flip(), values=lambda x: x - 1) for x in samples]
    assert_calibrated(signed, -0.5)


def test_larger_groups_keep_the_mean_and_lower_the_variance():
    """Theorem 2.1, with the moments of one term found by quadrature."""
    axis = np.linspace(-12, 12, 121)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    p, q = normal([1, 0.7]), normal([-0.3, 0.2], 1.3)
    masses, second_moments = np.exp(q(grid)) * 0.2**2, []
    for group in finite_group([np.eye(2)]), axis_reflections([0]), axis_reflections():
        log_p, log_q = group_average([p, q], grid, group)
        assert masses @ np.exp(log_p - log_q) == pytest.approx(1)
        second_moments.append(masses @ np.exp(2 * (log_p - log_q)))
    assert second_moments[0] > second_moments[1] > second_moments[2] > 1


@given(centre=st.lists(st.floats(-3, 3), min_size=2, max_size=2), turn=st.integers(0, 3))
def test_averages_are_constant_on_orbits(centre, turn):
    densities = [normal([1, 2], 0.7)]
    for group, images in [
        (sign_flip(centre=centre), 2 * np.array(centre) - POINTS),
        (axis_reflections(centre=centre), POINTS * [1, -1] + [0, 2 * centre[1]]),
        (finite_group(QUARTER_TURNS), POINTS @ QUARTER_TURNS[turn]),
    ]:
        np.testing.assert_allclose(
            group_average(densities, images, group), group_average(densities, POINTS, group)
        )


def test_permuting_a_set_matches_listing_every_permutation():
    members = [0, 2, 3]

    def as_map(order):
        lookup = np.arange(8)
        lookup[members] = order
        return lambda x: lookup[x.astype(int)]

    listed = finite_group([as_map(order) for order in permutations(members)])
    densities, x = [stats.poisson(1).logpmf, stats.poisson(4).logpmf], np.arange(8)
    np.testing.assert_allclose(
        group_average(densities, x, set_permutations(members)), group_average(densities, x, listed)
    )


def test_permuting_a_set_costs_its_size():
    members = np.array([(i, j) for i in range(10) for j in range(10)])
    density, points = normal([1, 2]), np.array([[-0.0, 3], [9, 9], [3, 10]])
    table = group_average([density], points, set_permutations(members))
    mean = np.log(np.exp(density(members)).mean())
    np.testing.assert_allclose(table[0], [mean, mean, density(points)[2]])
    assert group_importance(density, density, points, set_permutations(members)).evaluations == 103


def test_averaging_lets_multisample_join_mirrored_states():
    rng, densities, estimates = np.random.default_rng(2), [normal(-10), normal(11)], []
    for _ in range(200):
        table = group_average(densities, rng.normal(np.repeat([-10, 11], 100)), sign_flip())
        estimates.append(multisample(table, [100, 100]).log_ratio(1))
    assert_calibrated(estimates, 0)


@pytest.mark.parametrize(
    ("group", "message"),
    [
        (finite_group(QUARTER_TURNS[:3]), "not a group"),
        (finite_group(QUARTER_TURNS[1:]), "identity is missing"),
        (finite_group([*QUARTER_TURNS, np.eye(2)]), "only once"),
        (finite_group([lambda x: x, np.abs]), "not a group"),
        (finite_group([np.eye(3)]), "2 × 2 matrix"),
        (axis_reflections([2]), "from 0 to 1"),
        (sign_flip(centre=[1, 2, 3]), "centre must be"),
        (set_permutations([1, 2]), "1 dimensions"),
        (sign_flip, "must be the result of"),
    ],
)
def test_bad_group_is_named(group, message):
    with pytest.raises(InputError, match=message):
        group_average([normal(0)], POINTS, group)
