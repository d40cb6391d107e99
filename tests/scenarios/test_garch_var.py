import numpy as np
import pandas as pd
import pytest

import mcbench as mc
from mcbench.scenarios.li import _garch_gaps, garch_var

# Computed independently: Gauss–Legendre over the parameters, then Gauss–Hermite or Sobol' over the days.
REFERENCE = {
    "printed": {1: (-1.31182, -1.86540), 2: (-1.86658, -2.73954), 5: (-2.9804, -4.3819)},
    "fitted": {1: (-1.33213, -1.89631), 2: (-1.88789, -2.77742), 5: (-3.0000, -4.4352)},
}
# Asymptotic, and also independent. One run's own standard error is too small if it missed the heavy weights.
N_VARIANCE = {
    ("printed", "mle"): {1: (1140, 1940), 2: (4290, 11600), 5: (13300, 40500)},
    ("printed", "2mle"): {1: (254, 361), 2: (1060, 2560), 5: (3560, 11000)},
    ("fitted", "mle"): {1: (505, 758), 2: (2020, 5320), 5: (7100, 22700)},
    ("fitted", "2mle"): {1: (120, 157), 2: (532, 1280), 5: (2000, 6680)},
}
TRUTH_ERROR = {1: 3e-6, 2: 7e-5, 5: 3e-4}
SHIPPED = garch_var.HERE.parent / "data" / "sp500.csv"
SMALL = {"reading": "fitted", "horizon": 1, "n": 40_000}


@pytest.mark.filterwarnings("ignore:too few draws carry")
@pytest.mark.parametrize("reading", REFERENCE)
@pytest.mark.long
def test_the_truth_and_the_estimates_agree_with_independent_values(reading):
    posterior = garch_var.posterior(garch_var.prices(SHIPPED), reading)
    nodes, rng = garch_var.quadrature(posterior), np.random.default_rng(0)
    fit = garch_var.fit(posterior, nodes)
    runs = [("mle", garch_var.mle, 200_000), ("2mle", garch_var.two_stage_mle, 600_000)]
    runs.append(("2mle", garch_var.two_stage_centred, 200_000))
    for horizon, expected in REFERENCE[reading].items():
        truth = garch_var.true_values(nodes, horizon)
        assert list(truth.values()) == pytest.approx(expected, abs=4 * TRUTH_ERROR[horizon])
        for kind, estimator, n in runs:
            estimates = estimator(rng, garch_var.proposals(posterior, fit, horizon, reading, None, n), n)
            errors = np.array([estimate.value for estimate in estimates.values()]) - expected
            assert np.all(abs(errors) < 4 * np.sqrt(np.array(N_VARIANCE[reading, kind][horizon]) / n))


def test_the_pilot_favours_the_cauchy_proposals_and_more_than_halves_the_variance():
    grid = SMALL | {"n": 200_000}
    rows = mc.run(garch_var.scenario, replications=4, grid=grid, estimators=["mle", "2mle"], serial=True)
    rows = rows[rows.target == "VaR_0.05"]
    variances = (rows.std_error**2).groupby(rows.estimator, observed=True).mean()
    assert variances["2mle"] < 0.5 * variances["mle"]
    shares = pd.DataFrame([dict(notes) for notes in rows[rows.estimator == "2mle"].diagnostics])
    assert (shares.alpha_3 + shares.alpha_4).mean() > 0.85


def test_the_pilot_has_the_published_size_at_the_published_n():
    from mcbench.scenarios.li._garch_proposals import pilot_size

    assert pilot_size(garch_var.PUBLISHED_N) == 80_000


def test_a_price_file_is_identified_by_its_content(tmp_path):
    closes = mc.read_prices(SHIPPED)
    assert len(closes) == 201
    for name, prices in {"same.csv": closes, "wilder.csv": closes**2}.items():
        (tmp_path / name).write_text("\n".join(["close", *map(repr, prices.tolist())]))
    shipped, same, wilder = (
        mc.run(
            garch_var.scenario,
            replications=2,
            grid=SMALL | {"prices": path},
            estimators=["2mle"],
            serial=True,
        )
        for path in (SHIPPED, tmp_path / "same.csv", tmp_path / "wilder.csv")
    )
    assert same.estimate.tolist() == shipped.estimate.tolist()
    assert set(same.cell) == set(shipped.cell) != set(wilder.cell)
    assert wilder.estimate.sum() / shipped.estimate.sum() == pytest.approx(2, abs=0.3)  # returns are doubled


@pytest.mark.parametrize(("prices", "message"), [(range(1, 11), "at least 30"), ([5] * 50, "do not vary")])
def test_prices_that_cannot_be_fitted_are_refused(tmp_path, prices, message):
    (tmp_path / "prices.csv").write_text("\n".join(["close", *map(str, prices)]))
    with pytest.raises(mc.InputError, match=message):
        mc.run(garch_var.scenario, grid=SMALL | {"prices": tmp_path / "prices.csv"}, serial=True)


@pytest.mark.parametrize(
    "change", [{"horizon": 0}, {"horizon": 1.5}, {"reading": "literal"}, {"inflation": -1}, {"n": 100}]
)
def test_a_bad_parameter_is_named_before_the_run(change):
    with pytest.raises(mc.InputError, match=f"{next(iter(change))} must be"):
        mc.run(garch_var.scenario, grid=SMALL | change, serial=True)


def test_figure_1_needs_a_sweep_and_shows_two_stages_doing_better():
    def panels(inflation):
        grid = SMALL | {"inflation": inflation, "n": 100_000}
        rows = mc.run(garch_var.scenario, replications=3, grid=grid, estimators=["mle", "2mle"], serial=True)
        return garch_var.figure_1(mc.summarize(rows))

    assert panels([None]) == []
    variances, ratios = panels([2, 1.5])
    assert [list(series.x) for series in variances.series] == [[1.5, 2]] * 4
    one, _, two, _ = (series.y for series in variances.series)
    assert ratios.series[0].y == pytest.approx(two / one)
    assert np.median([series.y for series in ratios.series]) < 0.7


def test_a_wider_prior_closes_most_of_the_gap_and_the_published_shares_cost_little():
    posterior = garch_var.posterior(garch_var.prices(SHIPPED), "printed")
    nodes = garch_var.quadrature(posterior)
    wider = garch_var.true_values(_garch_gaps.with_prior_variance(posterior, nodes, 4), 1)
    assert list(wider.values()) == pytest.approx([-1.3237, -1.8836], abs=5e-4)  # computed independently
    proposals = garch_var.proposals(posterior, garch_var.fit(posterior, nodes), 1, "printed", None, 200_000)
    shares = _garch_gaps.published(1, "2mle", "mean_alpha_.")
    equal, theirs, best = _garch_gaps.criteria(proposals, shares, 160_000, np.random.default_rng(0)).sum(
        axis=1
    )
    assert best < theirs < 1.25 * best < 0.4 * equal
