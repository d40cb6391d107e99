import numpy as np
import pytest
from scipy import integrate, stats

import mcbench as mc
from mcbench.scenarios.li import two_stage_normal_t as example
from mcbench.scenarios.li._product_densities import Contaminated, Normal, StudentT


@pytest.mark.parametrize(
    ("ours", "scipys"),
    [(Normal(0.4), stats.norm(0, 0.4)), *((StudentT(dof), stats.t(dof)) for dof in (1, 2, 4))],
)
def test_the_proposals_are_scipys_distributions(ours, scipys):
    x = ours.sample(3000, np.random.default_rng(0))
    assert stats.kstest(x.ravel(), scipys.cdf).pvalue > 1e-3
    np.testing.assert_allclose(ours.log_density(x), scipys.logpdf(x).sum(axis=1), rtol=1e-11, atol=1e-11)


def test_the_contaminated_target_mixes_whole_vectors_not_coordinates():
    x = np.random.default_rng(1).normal(0, 2, (50, 10))
    expected = 0.8 * stats.norm.pdf(x).prod(axis=1) + 0.2 * stats.t(4).pdf(x).prod(axis=1)
    np.testing.assert_allclose(Contaminated().log_density(x), np.log(expected))


def theory(case):
    values = example.optimum(np.random.default_rng(2), example.CASES[case])
    return {(value.target, value.measure): value for value in values}


@pytest.mark.parametrize(("case", "mean"), [("A1", 1), ("A2", 1), ("B1", 1.2), ("B2", 1.2)])
@pytest.mark.long
def test_estimates_are_centred_and_the_pilot_finds_the_optimum(case, mean):
    rows = mc.run(example.scenario, replications=25, grid={"case": case}, serial=True)
    assert (rows.status == "ok").all()
    groups = rows[rows.estimator != "uis"].groupby(["estimator", "target"], observed=True)
    assert len(groups) == 13
    for (_, target), group in groups:
        assert abs(group.estimate.mean() - {"Z": 1, "mu": mean}[target]) < 4 * group.estimate.sem()
    best = theory(case)
    for target in ("Z", "mu"):
        group = groups.get_group(("2mle", target))
        shares = np.array([dict(notes)["alpha_1"] for notes in group.diagnostics])
        # A pilot of 400 has a bias of its own, and the pooled sample is a tenth off the optimum.
        assert abs(shares.mean() - best[target, "optimal_alpha_1"].value) < 4 * stats.sem(shares) + 0.02
        assert 0.95 < 4000 * (group.std_error**2).mean() / best[target, "optimal_n_variance"].value < 1.15


def test_in_a1_the_optimum_is_the_normal_proposal_alone_whose_variance_has_a_closed_form():
    best, variance = theory("A1"), 1.1**2
    exact = (variance / np.sqrt(2 * variance - 1)) ** 10 - 1
    assert best["Z", "optimal_alpha_1"].value == pytest.approx(example.BOUND, abs=1e-4)
    least = best["Z", "optimal_n_variance"]
    assert abs(least.value - exact) < 4 * least.error + 2 * example.BOUND * exact


def test_in_b2_centring_removes_the_noise_that_misleads_the_printed_criterion():
    estimators = ["2mle", "2mle-printed"]
    rows = mc.run(example.scenario, replications=40, grid={"case": "B2"}, estimators=estimators, serial=True)
    rows = rows[rows.target == "Z"]
    shares = rows.diagnostics.map(lambda notes: dict(notes)["alpha_1"]).groupby(rows.estimator, observed=True)
    assert shares.min()["2mle"] > 0.95
    assert shares.mean()["2mle-printed"] == pytest.approx(0.69, abs=4 * shares.sem()["2mle-printed"])


def test_a_large_pilot_costs_what_its_equal_shares_do_and_a_small_one_chooses_badly():
    grid = {"case": "A2", "pilot": [8, 128, 3000]}
    rows = mc.run(example.scenario, replications=30, grid=grid, estimators=["2mle"], serial=True)
    summary = mc.summarize(rows).query("target == 'Z'")
    (panel,) = example.pilot_sizes(summary)
    (small, middle, large), least = panel.series[1].y, panel.series[2].y.iloc[0]
    # The normal proposal is useless here, so the variance is that of the t draws alone, over their share.
    second_moment = integrate.quad(lambda x: stats.norm.pdf(x) ** 2 / stats.cauchy.pdf(x), -12, 12)[0] ** 10
    errors = 2 * summary.query("measure == 'model_se'").eval("mcse / value").to_numpy()
    assert least < second_moment - 1 < 1.05 * least
    assert middle == pytest.approx(least, rel=4 * errors[1] + 0.03)
    assert large == pytest.approx((second_moment - 1) / (1 - 1500 / 4000), rel=4 * errors[2] + 0.1)
    assert small > middle
