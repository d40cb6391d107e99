"""Input that a new user may well pass: it works, or the error names the cause."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

from mcbench import InputError, methods
from mcbench.methods.proposals import as_proposal

DRAWS = np.random.default_rng(0).normal(size=400)
LOG_Q = -((DRAWS - np.array([[0], [0.1]])) ** 2) / 2
PROBLEM = methods.MixtureProblem(stats.norm(0.5).logpdf, [stats.norm(), stats.t(3)])
PLAIN = methods.PlainMonteCarlo()


def log_normal(x):
    return -(x**2).sum(axis=1) / 2


SEEDED = {
    "evidence": lambda rng: methods.log_marginal_likelihood(log_normal, DRAWS, rng=rng).value,
    "two-stage": lambda rng: methods.two_stage(PROBLEM, 500, rng=rng).estimates[0].value,
    "second-stage": lambda rng: methods.mixture_estimates(PROBLEM, 500, [1, 1], rng=rng)[0].value,
    "problem": lambda rng: PROBLEM.draw([5, 5], rng).log_target.sum(),
}


@pytest.mark.parametrize("run", SEEDED.values(), ids=SEEDED)
def test_a_seed_starts_one_stream_and_none_leaves_the_global_one_alone(run):
    assert run(3) == run(np.random.default_rng(3))
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert run(None) != run(None)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("rng", [0, None])
def test_a_proposal_refuses_what_would_repeat_its_draws_or_use_the_global_generator(rng):
    with pytest.raises(InputError, match="rng must be a generator"):
        as_proposal(stats.norm()).sample(3, rng)


def test_an_integrand_for_one_point_does_not_pass_on_a_square_batch():
    with pytest.raises(InputError, match="one real number per row"):
        PLAIN.integrate(lambda x: x[0] * x[1], 3, evaluations=3, rng=0)
    points, weights = PLAIN.sample(3, evaluations=3, rng=0)
    density = stats.multivariate_normal(np.zeros(3)).pdf  # gives a scalar for a single row
    assert PLAIN.integrate(density, 3, evaluations=3, rng=0).value == pytest.approx(weights @ density(points))


def test_an_error_in_a_function_for_one_point_says_how_it_was_called():
    with pytest.raises(TypeError, match=r"the integrand with one array of shape \(\d+, 2\)"):
        methods.vegas(lambda x: math.exp(x[0]), 2, evaluations=1000, rng=0)
    with pytest.raises(ValueError, match=r"log_density with one array of shape \(\d+, 2\)"):
        methods.log_marginal_likelihood(lambda x: -x @ x / 2, DRAWS.reshape(-1, 2), rng=0)


def test_a_log_density_may_overwrite_its_argument():
    def careless(x):
        x -= 1
        return log_normal(x)

    results = [
        methods.group_importance(target, log_normal, DRAWS.copy(), methods.sign_flip())
        for target in (careless, lambda x: log_normal(x - 1))
    ]
    assert results[0] == results[1]


@pytest.mark.parametrize("target", [stats.multivariate_normal([0, 0]), stats.norm([0, 0])])
def test_a_target_of_another_dimension_is_not_broadcast(target):
    with pytest.raises(InputError, match=r"points of shape \(10, 1\)"):
        methods.moment_matching(log_normal, target, methods.NormalFamily(0), evaluations=100, rng=0)


def test_a_positive_expectation_has_its_log():
    mean = methods.multisample(LOG_Q, [200, 200]).expectation(DRAWS**2)
    assert mean.log_value == pytest.approx(math.log(mean.value))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: methods.importance([0, 0], np.array([1j, 2])), "values is complex"),
        (lambda: methods.importance([0, 0], np.exp), "values must be an array of real numbers"),
        (lambda: methods.importance([0, 0], counts=["2"]), "counts must be a list"),
        (lambda: methods.multisample([[0, 1], [0]], [1, 1]), "log_q must be an array of real numbers"),
        (lambda: methods.multisample(LOG_Q, 400), "counts must be a list"),
        (lambda: methods.extended_bridge(LOG_Q, [200, 200], rule=DRAWS), "rule must be a function"),
        (lambda: methods.log_marginal_likelihood(stats.norm(), DRAWS, rng=0), "must be a function"),
        (lambda: methods.warp(log_normal, DRAWS), "a function for each state"),
        (lambda: methods.axis_reflections(0), "axes must be a list"),
        (lambda: PLAIN.integrate(log_normal, 1, evaluations=9, rng=0, controls=DRAWS), "controls must be a"),
        (
            lambda: methods.adaptive_importance(np.sin, np.sin, stats.norm(), None, evaluations=99, rng=0),
            "update must be a function",
        ),
    ],
)
def test_the_error_names_the_argument(call, message):
    with pytest.raises(InputError, match=message):
        call()
