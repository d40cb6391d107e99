"""Tan's equations 9 and 10 and Theorem 6(b), and Firth's difference estimator, against quadrature."""

import numpy as np
import pytest
from repeated_runs import assert_calibrated, assert_unbiased, repeat, values
from scipy import stats

from mcbench import InputError, methods

GRID, STEP = np.linspace(-9, 11, 1001, retstep=True)
MEANS, COUNTS = np.array([[0.0], [1.0], [2.0]]), np.array([60, 30, 90])


def draw(rng):
    return rng.normal(MEANS.repeat(COUNTS))


def log_q(x):
    return -((x - MEANS) ** 2 + np.log(2 * np.pi)) / 2


def log_target(x):
    return -((x - 1.3) ** 2) / 1.5


def assert_variance(estimates, truth, variance):
    squares = (values(estimates) - truth) ** 2
    assert abs(squares.mean() - variance) < 4 * stats.sem(squares)


def split(x, power):
    scores = (COUNTS[:, None] * np.exp(log_q(x))) ** power
    return scores / scores.sum(axis=0)


def varying(x, power):
    """cₖ(x) whose blend is (0.5, 0.5), though no cₖ is."""
    wobble = np.sin(x + MEANS)
    return 0.5 + (wobble - (split(x, power) * wobble).sum(axis=0))[:, None] * np.array([[1], [-2]])


def variance_of_6b(power, c):
    q = np.exp(log_q(GRID))
    parts = split(GRID, power) * (np.exp(log_target(GRID)) - (c * (q[1:] - q[0])).sum(axis=-2))
    return ((parts**2 / q).sum(axis=1) * STEP - (parts.sum(axis=1) * STEP) ** 2) @ (1 / COUNTS)


def test_theorem_6b_is_unbiased_and_least_variable_at_the_balance_heuristic_with_beta():
    q, truth = np.exp(log_q(GRID)), np.sqrt(1.5 * np.pi)
    g, mixture = q[1:] - q[0], COUNTS @ q
    beta = np.linalg.solve(g / mixture @ g.T, g / mixture @ np.exp(log_target(GRID)))
    observed = []
    for power, c, on_grid in [
        (1, lambda x: beta, beta[:, None]),
        (2, lambda x: beta, beta[:, None]),
        (2, lambda x: varying(x, 2), varying(GRID, 2)),
    ]:
        estimates = [
            methods.multiple_importance(
                log_target(x), log_q(x), COUNTS, heuristic="power", power=power, coefficients=c(x)
            )
            for x in repeat(draw, 400)
        ]
        assert_unbiased(estimates, truth)
        assert_calibrated(estimates, truth)
        assert_variance(estimates, truth, variance_of_6b(power, on_grid))
        observed.append(values(estimates).var())
    assert observed[0] < min(observed[1:])


def test_coefficients_that_would_bias_it_are_refused():
    x = draw(np.random.default_rng(0))
    arguments = log_target(x), log_q(x), COUNTS
    with pytest.raises(InputError, match="same at every draw"):
        methods.multiple_importance(*arguments, coefficients=varying(x, 2))
    with pytest.raises(InputError, match="must have shape"):
        methods.multiple_importance(*arguments, coefficients=[1, 2, 3])
    with pytest.raises(InputError, match="ratio takes no"):
        methods.multiple_importance(*arguments, x, ratio=True, coefficients=[1, 2])


def test_bridged_integral_is_equations_9_and_10_as_written():
    x = draw(np.random.default_rng(1))
    table, owners = log_q(x) + np.array([[3], [-2], [1]]), np.repeat(range(3), COUNTS)
    q, f, pairs = np.exp(table), np.exp(log_target(x)) * x, [(0, 1), (1, 2)]
    z = np.exp(methods.extended_bridge(table, COUNTS, pairs=pairs).log_z)
    nine = methods.bridged_integral(log_target(x), table, COUNTS, x, pairs=iter(pairs), groups=3)
    assert nine.value == pytest.approx(np.sum(f / (COUNTS / z @ q)))
    ten = methods.bridged_integral(
        log_target(x), table, COUNTS, x, pairs=pairs, heuristic=lambda q, _: np.full(q.shape, 1 / 3), groups=3
    )
    assert ten.value == pytest.approx(np.sum((z / COUNTS)[owners] * f / q[owners, range(len(x))]) / 3)


@pytest.mark.parametrize("shift", [0, 500])
def test_with_optimal_bridges_it_is_the_likelihood_estimator_and_the_jackknife_finds_its_error(shift):
    x = np.random.default_rng(2).normal(MEANS.repeat(200))
    best = methods.multisample(log_q(x), [200] * 3).integral(log_target(x) + shift)
    ours = methods.bridged_integral(log_target(x) + shift, log_q(x), [200] * 3, rule="optimal", groups=100)
    assert ours.value == pytest.approx(best.value)
    assert ours.std_error == pytest.approx(best.std_error, rel=4 / np.sqrt(2 * ours.dof))


def test_a_rule_of_ones_own_is_given_at_every_draw():
    x = draw(np.random.default_rng(3))
    table = log_q(x)
    own = methods.bridged_integral(
        log_target(x), table, COUNTS, rule=lambda h, j: -(table[h] + table[j]) / 2, pairs=[(0, 1), (0, 2)]
    )
    named = methods.bridged_integral(log_target(x), table, COUNTS, rule="geometric", pairs=[(0, 1), (0, 2)])
    assert (own.value, own.std_error) == pytest.approx((named.value, named.std_error))


@pytest.mark.filterwarnings("ignore:poor overlap")  # what is left lies in the tails
def test_the_general_difference_estimator_has_the_variance_of_what_its_approximation_leaves():
    def estimate(rng):
        x = rng.normal(1, 1, 200)
        return methods.general_difference(0.5 - x, np.exp(x / 2), 1 + x / 2 + x**2 / 8, mean=9 / 8)

    estimates, truth = repeat(estimate, 500), np.exp(1 / 8)
    rest = np.exp(GRID / 2) - (1 + GRID / 2 + GRID**2 / 8)
    variance = STEP * np.sum(stats.norm.pdf(GRID) * np.exp(0.5 - GRID) * rest**2) - (truth - 9 / 8) ** 2
    assert_unbiased(estimates, truth)
    assert_calibrated(estimates, truth)
    assert_variance(estimates, truth, variance / 200)
    with pytest.raises(InputError, match="approximation has 2 entries"):
        methods.general_difference([0, 0, 0], [1, 2, 3], [1, 2], mean=0)
