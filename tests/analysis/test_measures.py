import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcbench as mc
from mcbench.analysis.measures import Measured, measure
from mcbench.analysis.replicates import Replicates, RunningMean
from mcbench.analysis.student import critical
from mcbench.analysis.tails import pareto_shape
from mcbench.analysis.verdicts import distance, verdict


def measured(estimates, truth, std_errors=np.nan, dof=np.nan):
    errors, dofs = (np.broadcast_to(values, estimates.shape).astype(float) for values in (std_errors, dof))
    return measure(Replicates(np.arange(estimates.size), estimates, errors, dofs), truth, 10)


def test_values_match_their_definitions():
    rng = np.random.default_rng(0)
    x, se, dof = rng.gamma(3, size=500), rng.gamma(9, 0.2, size=500), rng.choice([2, 9, np.nan], 500)
    widths = se * np.where(np.isnan(dof), stats.norm.ppf(0.975), stats.t.ppf(0.975, dof))
    mse = np.mean((x - 2.5) ** 2)
    expected = {
        "bias": x.mean() - 2.5,
        "variance": x.var(ddof=1),
        "n_variance": 10 * x.var(ddof=1),
        "empirical_se": x.std(ddof=1),
        "n_mse": 10 * mse,
        "relative_rmse": mse**0.5 / 2.5,
        "model_se": np.mean(se**2) ** 0.5,
        "coverage": np.mean(abs(x - 2.5) <= widths),
        "power": np.mean(abs(x) > widths),
        "median_absolute_error": np.median(abs(x - 2.5)),
        "error_q95": np.quantile(x - 2.5, 0.95),
    }
    found = measured(x, 2.5, se, dof)
    assert {name: found[name].value for name in expected} == pytest.approx(expected)


def test_every_monte_carlo_error_matches_the_spread_over_skewed_studies():
    rng, studies = np.random.default_rng(1), []
    for _ in range(600):
        draws = rng.exponential(size=(1500, 4))
        studies.append(measured(draws.mean(axis=1) + 0.1, 1.0, stats.sem(draws, axis=1)))
    names = [name for name, first in studies[0].items() if first.mcse > 0]
    assert len(names) >= 20
    for name in names:
        values, errors = np.array([study[name][:2] for study in studies]).T
        assert abs(np.sqrt(np.mean(errors**2)) / values.std() - 1) < 4.5 / np.sqrt(2 * len(studies)), name


@given(exponent=st.sampled_from([-140, -19, 60, 140]), seed=st.integers(0, 999))
def test_measures_scale_with_the_estimates(exponent, seed):
    scale, x = 10.0**exponent, np.random.default_rng(seed).gamma(2, size=250)
    plain, scaled = measured(x, 2.0, x / 2), measured(x * scale, 2.0 * scale, x * scale / 2)
    for name, power in {"bias": 1, "mse": 2, "variance": 2, "rmse": 1, "model_se": 1, "coverage": 0}.items():
        assert scaled[name][:2] == pytest.approx(plain[name].times(scale**power)[:2], rel=1e-9, abs=0)


def test_a_tiny_spread_around_a_large_mean_survives():
    noise = np.random.default_rng(0).normal(size=100)
    assert measured(1e9 + 1e-3 * noise, 1e9)["variance"].value == pytest.approx(
        1e-6 * noise.var(ddof=1), rel=1e-3
    )


@given(st.lists(st.lists(st.floats(-1e6, 1e6), max_size=5), max_size=5))
def test_a_running_mean_is_the_mean_of_all_its_batches(batches):
    running, values = RunningMean(), np.concatenate([[1.0, 2.0], *batches])
    for batch in ([1.0, 2.0], *batches):
        running.add(np.array(batch))
    assert (running.mean, running.error) == pytest.approx((values.mean(), stats.sem(values)), abs=1e-6)


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.8])
def test_the_tail_fit_finds_a_known_shape(shape):
    sample = np.sort(stats.genpareto.rvs(shape, size=40_000, random_state=0))
    assert abs(pareto_shape(sample) - shape) < 4 * (1 + shape) / np.sqrt(600)


def test_only_heavy_tails_are_flagged():
    rng = np.random.default_rng(0)
    errors = {
        "cauchy": rng.standard_cauchy(2000),
        "normal": rng.normal(size=2000),
        "rare": rng.poisson(0.1, 2000),
        "rarer": rng.poisson(0.005, 2000),
    }
    rows = pd.DataFrame(errors).melt(var_name="estimator", value_name="estimate").assign(truth=0)
    summary = mc.summarize(rows)
    assert list(summary.query("measure == 'pareto_shape' and value > 0.5")["estimator"]) == ["cauchy"]
    assert list(summary.query("measure == 'heavy_tailed'")["estimator"]) == ["cauchy", "rarer"]
    assert summary._repr_html_().count("heavy tail</td>") == 2
    assert "pareto_shape" not in measured(errors["cauchy"][:199], 0)


def test_without_a_truth_bias_mse_and_coverage_are_left_out():
    found = measured(np.arange(9.0), None, 1.0)
    assert {"mean", "variance", "model_se"} <= found.keys()
    assert not {"bias", "mse", "rmse", "coverage"} & found.keys()


@pytest.mark.parametrize(
    ("gap", "printed", "options", "expected"),
    [
        (0.0039, "0.162", {}, "agrees"),
        (-0.0041, "0.162", {}, "differs"),
        (0.0039, "0.1620", {}, "differs"),
        (50.003, "9.4e3", {}, "agrees"),
        (0.0039, "0.162", {"reduced": True}, "undecided"),
        (0.0041, "0.162", {"reduced": True}, "differs"),
        (0.0, "0.162", {"heavy": True}, "unstable"),
        (9.0, "0.162", {"heavy": True}, "unstable"),
    ],
)
def test_the_verdict_rule(gap, printed, options, expected):
    ours = Measured(float(printed) + gap, 0.001, 10_000)
    assert verdict(distance(ours, printed, "mean"), ours.replications, "mean", **options) == expected


@pytest.mark.parametrize(
    ("name", "ours", "expected"),
    [
        ("variance", Measured(0.01, 1e-4, 3), "undecided"),
        ("variance", Measured(1e-4, 1e-5, 10), "undecided"),  # its large errors may be yet to come
        ("variance", Measured(1e3, 1e2, 10), "differs"),
        ("variance", Measured(0.7, 1e-3, 100), "undecided"),
        ("variance", Measured(0.5, 0.07, 100), "differs"),
        ("mean_share", Measured(0.5, 0.0, 3), "undecided"),
        ("mean", Measured(1.1, 0.01, 3), "undecided"),
        ("mean", Measured(1.1, 0.01, 30), "differs"),
    ],
)
def test_few_replications_refute_little(name, ours, expected):
    assert verdict(distance(ours, "1.000", name), ours.replications, name, reduced=True) == expected


@pytest.mark.parametrize("dof", [2, 29, 30, 200, 1e6])
@pytest.mark.parametrize("rate", [0.05, 5e-4, 1e-4, 1e-7])
def test_students_quantile(dof, rate):
    assert critical(dof, rate) == pytest.approx(stats.t.isf(rate / 2, dof), rel=1e-5)


def test_the_mses_interval_is_wider_above_and_the_table_shows_its_top():
    errors = np.random.default_rng(0).standard_t(3, 1000)
    found = measured(errors, 0)
    low, value, high = (found[f"mse{end}"].value for end in ("_lower", "", "_upper"))
    assert 0 < 1.5 * (value - low) < high - value
    assert found["rmse_upper"].value == pytest.approx(high**0.5)
    rows = pd.DataFrame({"estimator": "t3", "estimate": errors, "truth": 0})
    assert f">{high**0.5:.3g}</td>" in mc.summarize(rows)._repr_html_()


RSIMSUM = {
    "bias": "bias",
    "rbias": "relative_bias",
    "empse": "empirical_se",
    "relprec": "relative_precision",
    "mse": "mse",
    "modelse": "model_se",
    "relerror": "relative_error_model_se",
    "cover": "coverage",
    "becover": "bias_eliminated_coverage",
    "power": "power",
}
NORMAL_THEORY = ("empse", "relprec", "relerror")  # their errors there assume normal estimates


@pytest.mark.parametrize(
    ("results", "published", "tolerance"),
    [
        ("MIsim", "MIsim_published_readme", {"abs": 5.001e-5}),
        ("MIsim", "MIsim_res_stata", {"rel": 2e-6, "abs": 1e-9}),
        ("relhaz", "relhaz_res_stata", {"rel": 2e-6, "abs": 1e-9}),
    ],
)
def test_rsimsum_and_stata_summaries(cli, reference_data, results, published, tolerance):
    flags = {
        "MIsim": "--estimate b --estimator method --truth 0.5 --baseline CC",
        "relhaz": "--estimate theta --estimator model --truth -0.5 --by n,baseline --baseline Cox",
    }[results]
    file = reference_data / f"rsimsum/{results}.csv"
    output = cli(
        "table", file, *flags.split(), "--std-error", "se", "--replication", "dataset", "--format", "json"
    )
    ours = {
        (r["estimator"], r["measure"], r["cell"].get("n"), r["cell"].get("baseline")): r
        for r in json.loads(output.out)
    }
    rows = pd.read_csv(reference_data / f"rsimsum/{published}.csv").to_dict("records")
    assert len(rows) >= 24
    for row in rows:
        estimator = row.get("method") or {1: "Cox", 2: "Exp", 3: "RP(2)"}[row["model"]]
        record = ours[estimator, RSIMSUM[row["stat"]], row.get("n"), row.get("baseline")]
        assert record["value"] == pytest.approx(row["est"], **tolerance), row
        if row["stat"] not in NORMAL_THEORY:
            assert record["mcse"] == pytest.approx(row["mcse"], **tolerance), row
        elif results == "MIsim" and row["stat"] == "empse":  # theirs is ours with a kurtosis of 3
            kurtosis = stats.kurtosis(pd.read_csv(file).query("method == @estimator")["b"], fisher=False)
            normal_theory = record["mcse"] * np.sqrt(2 / (kurtosis - 1))
            assert normal_theory == pytest.approx(
                row["mcse"], abs=tolerance["abs"] + row["mcse"] / 1000 * 3
            ), row
