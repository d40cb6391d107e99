import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcbench as mc
from mcbench.methods import Mixture, likelihood, regression, weighted_quantiles


def values_of(estimates):
    return [estimate.value for estimate in estimates]


@pytest.mark.filterwarnings("ignore::mcbench.MonteCarloWarning")
@given(st.integers(0, 2**32), st.integers(1, 40_000), st.sampled_from(["cauchy", "ties", "constant"]))
def test_quantiles_equal_numpys_weighted_inverted_cdf(seed, n, kind):
    rng = np.random.default_rng(seed)
    values = {"cauchy": rng.standard_cauchy(n) ** 3, "ties": rng.integers(5, size=n), "constant": np.ones(n)}[
        kind
    ]
    logs = np.where(rng.random(n) < 0.3, -np.inf, 2 * rng.normal(size=n))
    logs[0] = 0
    levels = [1e-4, *rng.random(3), 0.9999]
    expected = np.quantile(values, levels, weights=np.exp(logs), method="inverted_cdf")
    assert values_of(weighted_quantiles(logs + 1e4, values, levels)) == expected.tolist()


def test_a_level_that_is_reached_exactly_takes_the_smaller_value():
    estimates = weighted_quantiles(np.full(100, np.log(0.01)), np.arange(1, 101), [0.07, 0.1, 0.29, 0.5])
    assert values_of(estimates) == [7, 10, 29, 50]


def test_the_standard_error_of_an_unweighted_quantile_is_the_textbook_one():
    n, p = 400_000, 0.05
    (estimate,) = weighted_quantiles(np.zeros(n), np.random.default_rng(0).normal(size=n), p)
    level_se = np.sqrt(p * (1 - p) / n)
    assert estimate.diagnostics["level_se"] == pytest.approx(level_se, rel=1e-3)
    # The interval spans about 540 draws, so its length has a relative error of 4.3%.
    assert estimate.std_error == pytest.approx(level_se / stats.norm.pdf(stats.norm.ppf(p)), rel=0.17)


def tail_sample(rng, n=2000):
    draws = Mixture([stats.norm(0, 1.5), stats.norm(-2.5), stats.norm(1)]).draw(n, rng=rng)
    x = draws.points[:, 0]
    return -(x**2) / 2 - draws.log_density, x, {"controls": draws.controls, "counts": draws.counts}


@pytest.mark.parametrize("estimator", ["likelihood", "regression", None])
def test_estimates_are_centred_and_their_errors_match_their_spread(estimator):
    rng, runs = np.random.default_rng(1), []
    for _ in range(300):
        logs, x, known = tail_sample(rng)
        options = {**known, "estimator": estimator} if estimator else {"counts": known["counts"]}
        (estimate,) = weighted_quantiles(logs, x, 0.01, **options)
        runs.append((estimate.value, estimate.std_error))
    values, errors = np.array(runs).T
    assert abs(values.mean() - stats.norm.ppf(0.01)) < 4 * values.std() / np.sqrt(300)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=4 / np.sqrt(600))


@pytest.mark.parametrize("method", [likelihood, regression])
def test_a_quantile_inverts_the_ratio_estimate_of_the_distribution_function(method):
    logs, x, known = tail_sample(np.random.default_rng(2))
    (estimate,) = weighted_quantiles(logs, x, 0.05, estimator=method.__name__, **known)
    below, at = (method(logs, h, ratio=True, **known) for h in (x < estimate.value, x <= estimate.value))
    assert below.value < 0.05 <= at.value
    plain = regression(logs, x <= estimate.value, ratio=True, **known)
    assert estimate.diagnostics["level_se"] == pytest.approx(plain.std_error, rel=0.005)


@pytest.mark.parametrize("estimator", ["likelihood", "regression"])
def test_dependent_controls_change_nothing(estimator):
    logs, x, known = tail_sample(np.random.default_rng(3))
    controls = known["controls"]
    padded = np.vstack([controls, controls[0] - 2 * controls[1], np.zeros(len(x))])
    (plain,), (again,) = (
        weighted_quantiles(logs, x, 0.05, controls=table, estimator=estimator) for table in (controls, padded)
    )
    assert (again.value, again.std_error) == pytest.approx((plain.value, plain.std_error))


def test_negative_regression_weights_give_the_first_crossing():
    rng = np.random.default_rng(4)
    x, control = np.arange(200.0), rng.normal(size=200) + 1
    factors = np.linalg.pinv(np.column_stack([np.ones(200), control]))[0]
    assert factors.min() < 0
    levels = np.linspace(0.2, 0.8, 25)
    estimates = weighted_quantiles(np.zeros(200), x, levels, controls=control, estimator="regression")
    assert values_of(estimates) == [np.argmax(factors.cumsum() >= level) for level in levels]


def test_a_quantile_beyond_the_draws_has_no_standard_error():
    with pytest.warns(mc.MonteCarloWarning, match="too few draws"):
        (estimate,) = weighted_quantiles(np.zeros(50), np.arange(50), 0.001)
    assert (estimate.value, estimate.std_error) == (0, None)


def test_values_may_be_undefined_only_where_the_weight_is_zero():
    values = np.append(np.nan, np.arange(9.0))
    assert weighted_quantiles(np.append(-np.inf, np.zeros(9)), values, 0.5)[0].value == 4
    with pytest.raises(mc.InputError, match="values is nan at draw 0"):
        weighted_quantiles(np.zeros(10), values, 0.5)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"levels": 5}, mc.InputError, "between 0 and 1"),
        ({"levels": []}, mc.InputError, "between 0 and 1"),
        ({"log_weights": [0, np.nan, 0]}, mc.InputError, "nan at draw 1"),
        ({"log_weights": [-np.inf] * 3}, mc.EstimationError, "every weight is zero"),
        ({"controls": [1, np.inf, 0]}, mc.InputError, "controls is inf"),
        ({"counts": [1, 1]}, mc.InputError, "add up to 2"),
        ({"estimator": "regresion"}, mc.InputError, "did you mean 'regression'"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        weighted_quantiles(**{"log_weights": [0, 0, 0], "values": [1, 2, 3], "levels": 0.5, **changes})
