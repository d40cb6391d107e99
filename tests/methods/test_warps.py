import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from normal_states import assert_calibrated, chain
from scipy import special, stats

from mcbench.errors import EstimationError, InputError
from mcbench.methods import bridge, log_bayes_factor, log_marginal_likelihood, multisample, warp
from mcbench.methods.normalising.bounds import Box

LOWER, UPPER = [2, -np.inf, -1, -np.inf], [np.inf, 5, 3, np.inf]
LOG_Z = special.gammaln(3) + special.gammaln(0.7) + special.betaln(0.6, 4) + np.log(4) + np.log(2 * np.pi) / 2


def log_bounded(points):
    """A parameter with each kind of bound. Two of the densities are infinite at a bound."""
    a, b, c, d = points[:, 0] - 2, 5 - points[:, 1], (points[:, 2] + 1) / 4, points[:, 3]
    return 2 * np.log(a) - a - 0.3 * np.log(b) - b - 0.4 * np.log(c) + 3 * np.log1p(-c) - (d - a) ** 2 / 2


def draw_bounded(rng, n):
    a = rng.gamma(3, size=n)
    return np.column_stack([2 + a, 5 - rng.gamma(0.7, size=n), 4 * rng.beta(0.6, 4, n) - 1, rng.normal(a)])


def log_normal(points):
    return -(points**2).sum(axis=1) / 2


def linear_image(location, root):
    return lambda points: log_normal(np.linalg.solve(root, (points - location).T).T)


@given(seed=st.integers(0, 2**32), dim=st.integers(1, 5), states=st.integers(2, 4), order=st.integers(2, 3))
def test_exact_warps_of_normals_leave_no_error(seed, dim, states, order):
    rng = np.random.default_rng(seed)
    locations, roots = 50 * rng.normal(size=(states, dim)), rng.normal(size=(states, dim, dim))
    densities = [linear_image(*frame) for frame in zip(locations, roots, strict=True)]
    draws = locations[:, None] + rng.normal(size=(states, 10, dim)) @ roots.transpose(0, 2, 1)
    fit = multisample(*warp(densities, draws, order=order, locations=locations, scales=roots))
    log_z = np.linalg.slogdet(roots).logabsdet
    np.testing.assert_allclose(fit.log_z, log_z - log_z[0], atol=1e-8)
    assert fit.std_error.max() < 1e-8


def test_tables_follow_owen_10_49_to_10_51():
    rng, gamma = np.random.default_rng(0), stats.gamma(9, scale=0.5)
    normal_draws, gamma_draws = rng.normal(size=20), gamma.rvs(30, random_state=rng)
    for order, scale in (1, 1), (2, 1.5), (3, 1.5):
        scales = None if order == 1 else [1, scale]
        log_q, counts = warp(
            [log_normal, gamma.logpdf],
            [normal_draws, gamma_draws],
            order=order,
            locations=[0, 4.5],
            scales=scales,
        )
        y = np.concatenate([normal_draws, (gamma_draws - 4.5) / scale])
        expected = (gamma.pdf(4.5 + scale * y) + gamma.pdf(4.5 + scale * (-y if order == 3 else y))) / 2
        assert counts.tolist() == [20, 30]
        np.testing.assert_allclose(np.exp(log_q), [np.exp(-(y**2) / 2), scale * expected])


def test_draws_that_fit_a_warp_are_not_reused():
    """In 20 dimensions, reusing them would shift the estimate by many standard errors."""
    rng, estimates = np.random.default_rng(1), []
    for _ in range(200):
        draws = [rng.normal(size=(300, 20)), 5 + 2 * rng.normal(size=(601, 20))]
        warped = warp(
            [log_normal, lambda x: log_normal((x - 5) / 2)], draws, locations=[0, None], scales=[1, None]
        )
        estimates.append(bridge(*warped))
    assert warped.counts.tolist() == [300, 301]
    assert_calibrated(estimates, 20 * np.log(2))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_marginal_likelihood_with_every_kind_of_bound(order):
    rng = np.random.default_rng(2)
    options = {"rng": rng, "lower": LOWER, "upper": UPPER, "order": order, "independent": True}
    estimates = [log_marginal_likelihood(log_bounded, draw_bounded(rng, 600), **options) for _ in range(200)]
    assert_calibrated(estimates, LOG_Z)
    assert estimates[0].evaluations == (1200 if order == 3 else 600)


def test_marginal_likelihood_from_a_markov_chain():
    rng = np.random.default_rng(3)
    chains = (np.exp(chain(rng, 4000, 0.8) / 2) for _ in range(200))
    log_density = stats.lognorm(0.5).logpdf
    assert_calibrated([log_marginal_likelihood(log_density, x, rng=rng, order=2) for x in chains], 0)


def test_bayes_factor_between_dimensions():
    rng, factors = np.random.default_rng(4), []
    for _ in range(150):
        large = log_marginal_likelihood(
            log_bounded, draw_bounded(rng, 600), rng=rng, lower=LOWER, upper=UPPER
        )
        small = log_marginal_likelihood(lambda x: -x - 1e4, rng.exponential(size=200), rng=rng, lower=0)
        factors.append(log_bayes_factor(large, small))
    assert_calibrated(factors, LOG_Z + 1e4)


@given(free=st.lists(st.floats(-4, 4), min_size=4, max_size=4))
def test_box_inverts_and_its_jacobian_matches_differences(free):
    box, free = Box(LOWER, UPPER, 4), np.array([free])
    points, log_jacobian = box.confine(free)
    np.testing.assert_allclose(box.release(points), free, atol=1e-9)
    slopes = (box.confine(free + 1e-5)[0] - box.confine(free - 1e-5)[0]) / 2e-5
    assert log_jacobian[0] == pytest.approx(np.log(np.abs(slopes)).sum(), abs=1e-5)


def test_far_points_are_never_put_on_a_bound():
    points, _ = Box(LOWER, UPPER, 4).confine(np.array([[-900.0] * 4, [900.0] * 4]))
    assert ((points > LOWER) & (points < UPPER)).all()


@pytest.mark.parametrize("value", [3, 3.5, np.nan])
def test_draw_on_its_bound_names_parameter_and_draw(value):
    rng = np.random.default_rng(5)
    draws = draw_bounded(rng, 50)
    draws[17, 2] = value
    with pytest.raises(InputError, match=r"parameter 2 is .* at draw 17|draw 17, parameter 2"):
        log_marginal_likelihood(log_bounded, draws, rng=rng, lower=LOWER, upper=UPPER)


def test_derived_parameter_is_named():
    rng = np.random.default_rng(6)
    draws = rng.normal(size=(100, 2))
    with pytest.raises(EstimationError, match="parameter 2 of state 1"):
        log_marginal_likelihood(log_normal, np.column_stack([draws, draws.sum(axis=1)]), rng=rng)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order": 4}, "1, 2 or 3"),
        ({"order": 1, "scales": [1, 2]}, "does not scale"),
        ({"locations": [0]}, "locations must have an entry for each"),
        ({"locations": [0, [1, 2, 3]]}, "state 1's location"),
        ({"scales": [1, [[1, 1], [1, 1]]]}, "invertible"),
        ({"draws": [np.eye(9, 2), np.eye(9, 3)]}, "log_marginal_likelihood"),
        ({"draws": [np.eye(2, 9)] * 2}, "2 draws in 9 dimensions"),
        ({"log_densities": [log_normal, lambda x: x[:, 0] * np.nan]}, "state 1's log density is nan"),
        ({"log_densities": [log_normal, lambda x: x[:, 0] - np.inf]}, "its own draw 10"),
        ({"log_densities": [log_normal, lambda x: x]}, "one real number per row"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"log_densities": [log_normal] * 2, "draws": np.random.default_rng(7).normal(size=(2, 20, 2))}
    with pytest.raises(InputError, match=message):
        warp(**arguments | changes)
