"""Draws as samplers give them: correlated, reordered, mislabelled, or with columns that do not belong."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from repeated_runs import assert_calibrated
from scipy import signal

from mcbench import Estimate, InputError, MonteCarloWarning, methods
from mcbench.methods import log_marginal_likelihood, multisample


def chains(rng, shape, correlation):
    """Standard normal autoregressions along the second axis."""
    steps = rng.normal(size=shape)
    steps[:, 1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], steps, axis=1)


def log_normal(x):
    return -((x**2).sum(axis=1) + x.shape[1] * np.log(2 * np.pi)) / 2


def states(rng, counts, correlation=0.0):
    """Unit normals 1.5 apart, with log constants 0, 1.5, 3, ..."""
    means = 1.5 * np.arange(len(counts))
    x = np.concatenate([chains(rng, (1, count), correlation)[0] for count in counts]) + means.repeat(counts)
    return x, means[:, None] - (x - means[:, None]) ** 2 / 2


def test_every_layout_of_chains_gives_one_answer():
    draws = chains(np.random.default_rng(0), (32, 500, 10), 0.95)
    layouts = draws, draws.reshape(-1, 10), draws.swapaxes(0, 1), draws.swapaxes(0, 1).reshape(-1, 10)
    first, *others = (log_marginal_likelihood(log_normal, x, rng=np.random.default_rng(1)) for x in layouts)
    assert others == [first] * 3


def test_interleaved_chains_have_a_calibrated_error(listen):
    def run(rng):
        draws = chains(rng, (32, 200, 4), 0.95).swapaxes(0, 1).reshape(-1, 4)
        return log_marginal_likelihood(log_normal, draws, rng=rng)

    heard = listen(run, 60)
    assert_calibrated(heard.estimates, 0)
    assert heard.share() <= 0.05


def with_column(x, column):
    return lambda points: log_normal(points[:, :-1]), np.column_stack([x, column]), {}


FLAWED = {
    "not shuffled": lambda rng: (
        log_normal,
        rng.permutation(chains(rng, (32, 500, 10), 0.95).reshape(-1, 10)),
        {},
    ),
    "parameter 2 is a linear function": lambda rng: (
        lambda x: np.log(x) @ [1, 2, 3] + np.log(3360),
        rng.dirichlet([2, 3, 4], 2000).round(6),
        {"lower": 0, "upper": 1},
    ),
    "ignores column 3": lambda rng: with_column(x := rng.normal(size=(2000, 3)), log_normal(x)),
    "ignores column 2": lambda rng: with_column(rng.normal(size=(2000, 2)), rng.normal(size=2000)),
    "parameter 1 is discrete": lambda rng: with_column(rng.normal(size=(2000, 1)), rng.poisson(3, 2000)),
    "resampled": lambda rng: (log_normal, rng.choice(rng.normal(size=(1000, 2)), 2000), {}),
    "Jacobians": lambda rng: (lambda x: log_normal(x / 1.3), rng.normal(size=(2000, 2)), {}),
    "independent=True": lambda rng: (log_normal, chains(rng, (4, 500, 2), 0.9), {"independent": True}),
}


@pytest.mark.parametrize(("words", "make"), FLAWED.items(), ids=FLAWED)
def test_flawed_posterior_draws_are_named(listen, words, make):
    def run(rng):
        log_density, draws, options = make(rng)
        return log_marginal_likelihood(log_density, draws, rng=rng, **options)

    assert listen(run, 5).share(words) == 1


SOUND = {
    "independent": lambda rng: rng.normal(size=(1000, 3)),
    "antithetic": lambda rng: chains(rng, (4, 250, 3), -0.6),
    "sticky": lambda rng: rng.normal(size=(400, 3)).repeat(rng.geometric(0.3, 400), axis=0),
    "rounded": lambda rng: rng.normal(size=(1000, 3)).round(2),
}


@pytest.mark.parametrize("draw", SOUND.values(), ids=SOUND)
def test_sound_posterior_draws_seldom_warn(listen, draw):
    assert listen(lambda rng: log_marginal_likelihood(log_normal, draw(rng), rng=rng), 40).share() <= 0.05


def test_multisample_allows_for_correlated_draws(listen):
    counts = [1500, 1000, 0, 2000]

    def run(rng):
        x, log_q = states(rng, [1500, 1000, 2000], 0.9)
        fit = multisample(
            np.insert(log_q, 2, -((x - 1) ** 2) / 2, axis=0), counts, effective_sizes="estimate"
        )
        return fit.log_ratio(3), fit.log_ratio(3, 1), fit.expectation(x, state=2), fit.integral(log_q[1])

    heard = listen(run, 100)
    for estimates, truth in zip(zip(*heard.estimates, strict=True), [3, 1.5, 1, np.exp(1.5)], strict=True):
        assert_calibrated(estimates, truth)
    assert heard.share() <= 0.05


def test_given_effective_sizes_scale_the_errors_and_leave_the_estimates():
    _, log_q = states(np.random.default_rng(0), [400, 800, 0])
    plain, sized = (
        multisample(log_q, [400, 800, 0]),
        multisample(log_q, [400, 800, 0], effective_sizes=[100, 200, 0]),
    )
    assert (sized.log_z == plain.log_z).all()
    assert sized.std_error == pytest.approx(2 * plain.std_error)
    assert sized.log_ratio(0, 1).std_error == pytest.approx(sized.std_error[1])
    with pytest.raises(InputError, match="effective_sizes"):
        multisample(log_q, [400, 800, 0], effective_sizes=[100])


@pytest.mark.parametrize("method", [multisample, methods.bridge, methods.stepping_stones])
def test_draws_that_are_not_what_the_caller_says_are_named(listen, method):
    def share(words, counts, correlation=0.0, sign=1, **options):
        def run(rng):
            return method(sign * states(rng, [200, 800], correlation)[1], counts, **options)

        return listen(run, 20).share(words)

    assert share("effective_sizes='estimate'", [200, 800], correlation=0.8) == 1
    assert share("counts is in the order", [800, 200]) == 1
    assert share("-u_kn", [200, 800], sign=-1) == 1
    assert share("run it for longer", [200, 800], correlation=0.995, effective_sizes="estimate") == 1
    assert share("", [200, 800]) == 0


def test_multisample_takes_independent_draws_in_any_order(listen):
    assert (
        listen(
            lambda rng: multisample(rng.permutation(states(rng, [300] * 3)[1], axis=1), [300] * 3), 40
        ).share()
        == 0
    )


def test_an_empty_bin_is_not_zero_for_certain():
    x, log_q = states(np.random.default_rng(0), [500, 500])
    fit = multisample(log_q, [500, 500])
    for inside, words in (x > 9, "is 0 at every"), (x < 9, "is 1 at every"), (x == x.max(), "handful"):
        with pytest.warns(MonteCarloWarning, match=words):
            fit.expectation(inside)
    assert fit.expectation(x > 0).std_error > 0


def test_a_log_says_that_it_is_one():
    rng = np.random.default_rng(0)
    x, log_q = states(rng, [500, 500])
    evidence = log_marginal_likelihood(log_normal, x[:500], rng=rng)
    for result in (
        methods.bridge(log_q, [500, 500]),
        methods.stepping_stones(log_q, [500, 500]),
        multisample(log_q, [500, 500]).log_ratio(1),
        methods.umbrella(log_q, np.logaddexp(log_q[0], log_q[1] - 1.5), effective_sizes=[1000]),
        methods.path_sampling(x),
        evidence,
        methods.log_bayes_factor(evidence, evidence),
    ):
        plain = Estimate(result.value, result.std_error, None, result.evaluations, result.diagnostics)
        assert repr(result) == "Log" + repr(plain)
        assert plain == result == plain == pickle.loads(pickle.dumps(result))
        assert result != replace(plain, value=9.0)
        assert result.exp().value == pytest.approx(np.exp(result.value))
