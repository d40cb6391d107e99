import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcbench as mc
from mcbench.methods import MixtureProblem, StratifiedDraws, likelihood, mixture_estimates, pool, two_stage


class Normal:
    def __init__(self, mean, sd):
        self.mean, self.sd = mean, sd

    def sample(self, n, rng):
        return rng.normal(self.mean, self.sd, (n, 1))

    def log_density(self, x):
        return -0.5 * ((x[:, 0] - self.mean) / self.sd) ** 2 - np.log(self.sd * np.sqrt(2 * np.pi))


PROPOSALS = [Normal(0, 1.6), Normal(2.5, 0.8), Normal(-5, 0.5)]
ROOT_2PI = np.sqrt(2 * np.pi)


def kernel(x):
    return -(x[:, 0] ** 2) / 2


class Recorded(MixtureProblem):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.draws = []

    def draw(self, counts, rng):
        self.draws.append(super().draw(counts, rng))
        return self.draws[-1]


@pytest.mark.parametrize("estimator", ["likelihood", "regression", "stratified"])
@pytest.mark.parametrize(
    ("values", "options", "truths"),
    [
        (None, {}, [ROOT_2PI]),
        (lambda x: [x[:, 0] > 2, x[:, 0] ** 2], {}, [ROOT_2PI * stats.norm.sf(2), ROOT_2PI]),
        (lambda x: x**2, {"ratio": True}, [1]),
        (lambda x: x, {"quantiles": [0.9, 0.99]}, stats.norm.ppf([0.9, 0.99])),
    ],
    ids=["constant", "integrals", "ratio", "quantiles"],
)
def test_estimates_are_centred_and_their_errors_match_their_spread(estimator, values, options, truths):
    rng, problem, count = np.random.default_rng(0), MixtureProblem(kernel, PROPOSALS, values), 120
    runs = [two_stage(problem, 3000, rng=rng, estimator=estimator, **options).estimates for _ in range(count)]
    estimates, errors = np.array([[(e.value, e.std_error) for e in run] for run in runs]).T
    spread = estimates.std(axis=1, ddof=1)
    assert np.all(abs(estimates.mean(axis=1) - truths) < 4 * spread / np.sqrt(count))
    assert np.sqrt(np.mean(errors**2, axis=1)) == pytest.approx(spread, rel=4 / np.sqrt(2 * count))


def test_the_variance_reaches_the_least_over_all_shares_and_beats_equal_shares():
    x = np.linspace(-12, 12, 4801)[:, None]
    q, f = np.exp([p.log_density(x) for p in PROPOSALS]), np.exp(kernel(x)) * (x[:, 0] > 2)

    def variance(shares):
        mixture = shares @ q
        residual = f - np.linalg.solve(q / mixture @ q.T, q @ (f / mixture)) @ q
        return np.trapezoid(residual**2 / mixture, x[:, 0])

    least = min(variance(np.array([a, 0.999 - a, 0.001])) for a in np.linspace(0.001, 0.998, 200))
    assert variance(np.full(3, 1 / 3)) > 1.5 * least
    problem, n = MixtureProblem(kernel, PROPOSALS, lambda x: x > 2), 400_000
    (estimate,) = two_stage(problem, n, rng=np.random.default_rng(1)).estimates
    assert n * estimate.std_error**2 == pytest.approx(least, rel=0.04)


def test_pooling_in_blocks_equals_the_likelihood_estimator_on_all_draws_at_once():
    problem = Recorded(kernel, PROPOSALS, lambda x: x**2)
    result = two_stage(problem, 50_000, rng=np.random.default_rng(2), ratio=True, pilot_size=900)
    assert len(problem.draws) > 3
    counts = sum(draws.counts for draws in problem.draws)
    assert counts == pytest.approx(300 + 49_100 * result.proportions.shares, abs=1)  # equation 9
    order = np.concatenate([np.repeat([0, 1, 2], draws.counts) for draws in problem.draws]).argsort()
    log_q, logs, values = (np.hstack([draws[k] for draws in problem.draws])[..., order] for k in (1, 2, 3))
    log_mixture, controls = pool(log_q, counts)
    expected = likelihood(logs - log_mixture, values[0], controls=controls, counts=counts, ratio=True)
    (estimate,) = result.estimates
    assert (estimate.value, estimate.std_error) == pytest.approx(
        (expected.value, expected.std_error), rel=1e-9
    )
    assert estimate.evaluations == 50_000
    assert [estimate.diagnostics[f"alpha_{k}"] for k in (1, 2, 3)] == pytest.approx(result.proportions.shares)


@given(st.lists(st.integers(0, 100), min_size=3, max_size=3).filter(any), st.integers(400, 5000))
def test_topping_up_meets_the_shares_or_adds_nothing_to_a_proposal_that_has_too_many(weights, n):
    rng, problem = np.random.default_rng(3), Recorded(kernel, PROPOSALS)
    pilot, wanted = problem.draw([100] * 3, rng), n * np.array(weights) / sum(weights)
    mixture_estimates(problem, n, weights, rng=rng, pilot=pilot, top_up=True, estimator="stratified")
    counts = sum(draws.counts for draws in problem.draws)
    assert counts.sum() == n
    assert np.all(counts[wanted <= 99] == 100)
    assert counts == pytest.approx(wanted, abs=1 + np.maximum(100 - wanted, 0).sum())


def test_the_default_pilot_grows_as_the_root_of_n_and_takes_its_shares():
    rng, problem = np.random.default_rng(4), Recorded(kernel, PROPOSALS)
    sizes = [two_stage(problem, n, rng=rng, estimator="regression").pilot_size for n in (60, 2500, 40_000)]
    assert sizes == [30, 300, 1200]
    problem.draws.clear()
    two_stage(problem, 2500, rng=rng, pilot_shares=[3, 2, 1])
    assert problem.draws[0].counts.tolist() == [150, 100, 50]


def test_a_proposal_without_draws_gives_no_control():
    rng = np.random.default_rng(5)
    problem = MixtureProblem(
        stats.expon().logpdf, [stats.expon(scale=2), stats.norm(), stats.expon(scale=0.7)]
    )
    (estimate,) = mixture_estimates(problem, 4000, [1, 0, 1], rng=rng)
    assert abs(estimate.value - 1) < 4 * estimate.std_error < 0.01


def test_one_proposal_is_plain_importance_sampling():
    result = two_stage(MixtureProblem(kernel, PROPOSALS[:1]), 4000, rng=np.random.default_rng(6))
    assert result.proportions.shares == pytest.approx([1])
    assert abs(result.estimates[0].value - ROOT_2PI) < 4 * result.estimates[0].std_error


def test_a_tiny_normalising_constant_survives_as_its_log():
    problem = MixtureProblem(lambda x: kernel(x) - 1e5, PROPOSALS)
    (estimate,) = two_stage(problem, 4000, rng=np.random.default_rng(7)).estimates
    assert estimate.log_value == pytest.approx(np.log(ROOT_2PI) - 1e5, abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 10}, "needs 2 from each of the 3"),
        ({"pilot_size": 1000}, "second stage"),
        ({"pilot_shares": [1, 1]}, "2 pilot_shares"),
        ({"pilot_shares": [1, 1, 0]}, "at least 2 draws from every proposal"),
        ({"estimator": "likelyhood"}, "did you mean 'likelihood'"),
        ({"quantiles": [0.5]}, "needs values"),
        ({"quantiles": [95]}, "between 0 and 1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(mc.InputError, match=message):
        two_stage(MixtureProblem(kernel, PROPOSALS), **{"n": 1000, **options}, rng=np.random.default_rng(8))


def test_a_problem_that_ignores_the_counts_is_refused():
    class Careless:
        proposal_count = 2

        def draw(self, counts, rng):
            return StratifiedDraws([5, 5], np.zeros((2, 10)), np.zeros(10))

    with pytest.raises(mc.InputError, match=r"asked for \[8, 2\]"):
        mixture_estimates(Careless(), 10, [0.8, 0.2], rng=np.random.default_rng(9))
