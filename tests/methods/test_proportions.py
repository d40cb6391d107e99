"""The first stage against quadrature, SciPy's optimiser and simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import mcbench as mc
from mcbench.methods import StratifiedDraws, choose_proportions

MEANS, SDS = np.array([0.0, -1.5, 2.0]), np.array([2.5, 0.7, 0.8])
GRID = np.linspace(-14, 14, 2801)
CRITERIA = ["centred", "printed", "stratified"]


def log_normal(x, mean, sd):
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


def log_target(x):
    return np.logaddexp(log_normal(x, -1.2, 0.5), log_normal(x, 1.7, 0.6))


def pilot(rng, each, values=None, means=MEANS, sds=SDS):
    x = rng.normal(np.repeat(means, each), np.repeat(sds, each))
    log_q = log_normal(x, means[:, None], sds[:, None])
    return StratifiedDraws(np.full(len(means), each), log_q, log_target(x), values and values(x))


def exact_variance(shares, f, stratified):
    q, step = np.exp(log_normal(GRID, MEANS[:, None], SDS[:, None])), GRID[1] - GRID[0]
    mixture = shares @ q
    if stratified:
        return step * np.sum(f**2 / mixture) - shares @ (step * q @ (f / mixture)) ** 2
    g = q[1:] - q[0]
    slopes = np.linalg.solve(g / mixture @ g.T, g @ (f / mixture))
    return step * np.sum((f - slopes @ g) ** 2 / mixture) - (step * f.sum()) ** 2


def slsqp(function, lower):
    size = len(lower)
    return optimize.minimize(
        lambda shares: np.log(function(shares)),
        np.full(size, 1 / size),
        method="SLSQP",
        bounds=[(bound, 1) for bound in lower],
        constraints=optimize.LinearConstraint(np.ones(size), 1, 1),
        options={"ftol": 1e-12},
    ).x


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("target", ["integral", "ratio", "two integrals", "quantile"])
def test_a_large_pilot_finds_the_optimum_that_quadrature_gives(criterion, target):
    density = np.exp(log_target(GRID))
    cumulative = (density.cumsum() - density / 2) / density.sum()
    threshold = np.interp(0.3, cumulative, GRID)
    values, options, integrands = {
        "integral": (None, {}, [density]),
        "ratio": (np.copy, {"ratio": True}, [(GRID - 0.25) * density / 2]),
        "two integrals": (lambda x: np.array([x, x * x]), {}, [GRID * density, GRID**2 * density]),
        "quantile": (np.copy, {"quantiles": 0.3}, [((GRID - threshold <= 0) - 0.3) * density / 2]),
    }[target]

    def variance(shares):
        return sum(exact_variance(shares, f, criterion == "stratified") for f in integrands)

    best = slsqp(variance, [1e-3] * 3)
    chosen = choose_proportions(
        pilot(np.random.default_rng(0), 30_000, values), criterion=criterion, **options
    )
    assert chosen.converged
    assert np.all(abs(chosen.shares - best) <= 4 * chosen.std_error + 1e-3)
    noisy_part = sum(np.trapezoid(f, GRID) ** 2 for f in integrands) if criterion == "printed" else 0
    assert chosen.n_variance == pytest.approx(variance(best), abs=0.05 * (variance(best) + noisy_part))


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@given(st.integers(0, 2**32), st.integers(2, 7), st.booleans())
def test_no_general_optimiser_does_better_on_the_criterion_as_the_paper_writes_it(seed, size, centred):
    rng = np.random.default_rng(seed)
    draws = pilot(rng, 40, None, rng.normal(0, 2, size), rng.uniform(0.4, 3, size))
    lower, q, target = 10 ** rng.uniform(-6, -1, size), np.exp(draws.log_q), np.exp(draws.log_target)

    def equation_8(shares):
        root, g = np.sqrt(shares @ q * q.mean(axis=0)), q if centred else q[1:] - q[0]
        slopes = np.linalg.lstsq((g / root).T, target / root)[0]
        return np.mean(((target - slopes @ g) / root) ** 2)

    chosen = choose_proportions(draws, criterion="centred" if centred else "printed", lower=lower)
    assert chosen.converged
    assert chosen.shares.sum() == pytest.approx(1)
    assert np.all(chosen.shares >= lower)
    rival = slsqp(equation_8, lower)
    assert equation_8(chosen.shares) <= equation_8(rival / rival.sum()) * (1 + 1e-4)


def test_the_stratified_criterion_takes_each_variance_from_that_proposals_own_draws():
    draws = pilot(np.random.default_rng(3), [30, 50, 40])._replace(counts=np.array([30, 50, 40]))

    def criterion(shares):
        weights = np.exp(draws.log_target) / (shares @ np.exp(draws.log_q))
        return shares @ [own.var(ddof=1) for own in np.split(weights, [30, 80])]

    chosen = choose_proportions(draws, criterion="stratified")
    assert chosen.shares == pytest.approx(slsqp(criterion, [1e-3] * 3), abs=1e-4)
    assert chosen.n_variance == pytest.approx(criterion(chosen.shares))


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(("ratio", "first_bound"), [(False, 1e-3), (True, 1e-3), (False, 0.4)])
@pytest.mark.long
def test_standard_errors_match_the_spread_of_the_shares(criterion, ratio, first_bound):
    rng, values = np.random.default_rng(1), np.square if ratio else None
    # The optimum is either far from every bound or firmly on one: near a bound the shares are not normal.
    options = {"ratio": ratio, "criterion": criterion, "lower": [first_bound, 1e-3, 1e-3]}
    sds = np.array([1.2, 0.6, 0.7])
    runs = [choose_proportions(pilot(rng, 500, values, sds=sds), **options) for _ in range(200)]
    spread = np.std([run.shares for run in runs], axis=0, ddof=1)
    stated = np.sqrt(np.mean([run.std_error**2 for run in runs], axis=0))
    assert spread.max() > 1e-3
    assert stated == pytest.approx(spread, rel=4 / np.sqrt(400), abs=1e-12)


def test_appendix_b_needs_a_quarter_and_n0_in_place_of_its_root():
    means, sds, each = np.array([-1.5, 2.0]), np.array([1.2, 1.3]), 500
    rng = np.random.default_rng(2)
    shares = [
        choose_proportions(pilot(rng, each, None, means, sds), criterion="printed").shares[1]
        for _ in range(400)
    ]
    q = np.exp(log_normal(GRID, means[:, None], sds[:, None]))
    g, f, mixture = q[1] - q[0], np.exp(log_target(GRID)), q[0] + np.mean(shares) * (q[1] - q[0])
    residual = f - g * np.sum(f * g / mixture) / np.sum(g * g / mixture)

    def i(j, k, m):
        return np.trapezoid(residual**j * g * g / mixture**k / q.mean(axis=0) ** m, GRID)

    a, b = i(2, 3, 0) - i(1, 2, 0) ** 2 / i(0, 1, 0), i(0, 1, 0) - i(1, 2, 0) ** 2 / i(2, 3, 0)
    c = i(4, 4, 1) - 2 * i(3, 3, 1) * i(1, 2, 0) / i(0, 1, 0)
    d = i(3, 3, 1) - 2 * i(2, 2, 1) * i(1, 2, 0) / i(0, 1, 0)
    bracket = c / a**2 - 2 * i(1, 2, 0) / i(2, 3, 0) / b * d / a
    assert bracket / np.sqrt(2 * each) > 50 * np.var(shares)

    # Even corrected, it describes a pilot that is not stratified.
    unstratified = []
    for _ in range(400):
        x = rng.normal(*np.array([means, sds])[:, rng.integers(2, size=2 * each)])
        draws = StratifiedDraws([each, each], log_normal(x, means[:, None], sds[:, None]), log_target(x))
        unstratified.append(choose_proportions(draws, criterion="printed").shares[1])
    assert bracket / (4 * 2 * each) == pytest.approx(np.var(unstratified), rel=4 * np.sqrt(2 / 400))


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_repeated_proposal_splits_the_share_that_it_would_have_had(criterion):
    counts, log_q, logs, _ = pilot(np.random.default_rng(3), 400)
    single = choose_proportions(StratifiedDraws(counts, log_q, logs), criterion=criterion, lower=1e-6)
    repeated = StratifiedDraws([400, 400, 200, 200], log_q[[0, 1, 2, 2]], logs)
    split = choose_proportions(repeated, criterion=criterion, lower=1e-6)
    assert split.converged
    # Each copy's variance comes from its own half of the draws, so the stratified criterion has new noise.
    noise = 4 * single.std_error.max() * (criterion == "stratified")
    assert [*split.shares[:2], split.shares[2:].sum()] == pytest.approx(single.shares, abs=1e-4 + noise)


@pytest.mark.parametrize("ratio", [False, True])
def test_shares_do_not_depend_on_scales_or_on_factors_that_the_densities_share(ratio):
    rng = np.random.default_rng(4)
    counts, log_q, logs, values = pilot(rng, 200, np.square)
    shared = 1e4 * rng.normal(size=600)
    plain = choose_proportions(StratifiedDraws(counts, log_q, logs, values), ratio=ratio)
    moved = StratifiedDraws(counts, log_q + shared, logs + shared - 5000, 1e60 * values)
    assert choose_proportions(moved, ratio=ratio).shares == pytest.approx(plain.shares, abs=1e-6)


def test_a_target_that_the_proposals_span_has_zero_variance_and_even_shares():
    counts, log_q, _, _ = pilot(np.random.default_rng(5), 100)
    chosen = choose_proportions(StratifiedDraws(counts, log_q, special.logsumexp(log_q[1:], axis=0)))
    assert chosen.n_variance == 0
    assert chosen.shares == pytest.approx([1 / 3] * 3)


def test_a_pilot_that_misses_the_event_warns_and_leaves_the_shares_even():
    draws = pilot(np.random.default_rng(6), 100, lambda x: x > stats.norm.isf(1e-300))
    with pytest.warns(mc.MonteCarloWarning, match="zero at every pilot draw"):
        assert choose_proportions(draws).shares == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": 0}, "must be positive"),
        ({"lower": 0.4}, "less than 1"),
        ({"lower": [0.1, 0.1]}, "each of the 3 proposals"),
        ({"criterion": "centered"}, "did you mean 'centred'"),
        ({"ratio": True}, "needs values"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(mc.InputError, match=message):
        choose_proportions(pilot(np.random.default_rng(7), 10), **options)


def test_an_undefined_density_is_named_with_its_place():
    draws = pilot(np.random.default_rng(8), 10)
    draws.log_q[2, 7] = np.nan
    with pytest.raises(mc.InputError, match="state 2, draw 7"):
        choose_proportions(draws)
