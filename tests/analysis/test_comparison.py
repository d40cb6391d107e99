import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import normal_mean, run, write

import mcbench as mc
from mcbench.analysis.ratios import ratio_of
from mcbench.analysis.replicates import Replicates

ERRORS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "lognormal": lambda rng, size: rng.lognormal(size=size) - np.exp(0.5),
}


def rows_of(**estimates):
    frame = pd.DataFrame(estimates).rename_axis("replication").reset_index()
    return frame.melt("replication", var_name="estimator", value_name="estimate").assign(truth=0)


def ratio(top, bottom, paired=True):
    return ratio_of(*(Replicates(np.arange(x.size), x) for x in (top, bottom)), (0, 0), paired=paired)


@pytest.mark.parametrize("errors", ["normal", "exponential"])
@pytest.mark.long
def test_compare_holds_its_error_rate_over_a_family_of_comparisons(errors):
    rng, trials = np.random.default_rng(1), 120
    studies = (
        rows_of(**dict(zip("abcdefgh", ERRORS[errors](rng, (8, 100)), strict=True))) for _ in range(trials)
    )
    wrong = sum((mc.compare(rows)["verdict"] != "undecided").any() for rows in studies)
    assert wrong / trials < 0.05 + 3 * np.sqrt(0.05 * 0.95 / trials)  # uncorrected, it would be about 0.23


def test_intervals_cover_a_ratio_that_is_not_1():
    rng, trials = np.random.default_rng(2), 1000
    pairs = (rng.multivariate_normal([0, 0], [[3, 1], [1, 1]], 400).T for _ in range(trials))
    covered = np.mean([low <= 3 <= high for low, high in (ratio(*pair).interval(0.05) for pair in pairs)])
    assert 0.95 - 3.5 * np.sqrt(0.05 * 0.95 / trials) < covered < 1


def test_verdicts_costs_and_the_replications_needed():
    x, y = np.random.default_rng(3).normal(size=(2, 400))
    rows = rows_of(base=x, good=x / 2, bad=3 * y, close=1.1 * y, same=x, exact=0 * x)
    rows = rows.assign(seconds=np.where(rows["estimator"] == "good", 8.0, 1.0), evaluations=10)
    table = mc.compare(rows).set_index("estimator")
    assert list(table["verdict"]) == ["better", "worse", "undecided", "undecided", "better"]
    assert list(table.loc["good", ["mse_ratio", "efficiency_per_second", "efficiency_per_evaluation"]]) == [
        0.25,
        0.5,
        4,
    ]
    # A t test alone would need this many, as a log ratio has a variance of 4 / n; 2.576 is for five tests.
    least = 4 * ((2.576 + 0.842) / np.log(table.at["close", "mse_ratio"])) ** 2
    assert least < table.at["close", "replications_needed"] < 2 * least
    assert pd.isna(table.at["same", "replications_needed"])
    assert list(table.loc[["close", "same"], "verdict_reason"]) == ["too close", "equal"]
    assert "undecided (too close; needs about" in mc.compare(rows)._repr_html_()


@given(st.integers(0, 999), st.floats(0.2, 3), st.sampled_from(list(ERRORS)), st.sampled_from([5, 60, 600]))
def test_a_verdict_is_its_interval_and_swaps_with_the_baseline(seed, scale, errors, count):
    x, y = ERRORS[errors](np.random.default_rng(seed), (2, count))
    forth, back = ratio(scale * x, y), ratio(y, scale * x)
    (low, high), verdict = forth.interval(0.05), forth.verdict(0.05)
    assert low <= forth.value <= high
    assert verdict == ("better" if high < 1 else "worse" if low > 1 else "undecided")
    assert back.verdict(0.05) == {"better": "worse", "worse": "better"}.get(verdict, verdict)
    assert 1 / back.interval(0.05)[1] == pytest.approx(low)


def test_a_sample_that_lacks_its_large_errors_does_not_win():
    quantiles = (np.arange(100) + 0.5) / 100
    heavy = np.random.default_rng(0).permutation(stats.t(3).ppf(0.02 + 0.96 * quantiles) / 3**0.5)
    (row,) = mc.compare(rows_of(normal=stats.norm.ppf(quantiles), heavy=heavy)).to_dict("records")
    assert row["mse_ratio"] < 0.6
    assert (row["verdict"], row["verdict_reason"]) == ("undecided", "unseen errors could reverse it")
    assert row["replications_needed"] > 100


def test_failing_on_hard_samples_wins_no_verdict_rank_or_headline(cli):
    z, other, third = np.random.default_rng(5).normal(size=(3, 1000))
    rows = rows_of(
        base=z, shirker=np.where(abs(1.2 * other) > 1.5, np.nan, 1.2 * other), broken=np.nan * third
    )
    for baseline in ("base", "shirker"):
        table = mc.compare(rows, baseline=baseline)
        assert set(table["verdict"]) == {"undecided"}
        assert list(table["verdict_reason"]) == ["failures could explain it", "too few results"]
    ranks = mc.compare(rows, view="ranks")
    assert ranks[["estimator", "mean_rank", "wins"]].values.tolist() == [
        ["base", 1, 1],
        ["shirker", 2, 0],
        ["broken", 3, 0],
    ]
    rows.to_csv("rows.csv")
    page = Path(
        cli(
            "report", "rows.csv", "--estimate", "estimate", "--estimator", "estimator", "--truth", 0
        ).out.strip()
    )
    assert "Use base" in page.read_text()
    assert "once failures are counted" in page.read_text()


def test_a_few_failures_or_shared_ones_do_not_undo_a_clear_win():
    z, other = np.random.default_rng(6).normal(size=(2, 1000))
    few = mc.compare(rows_of(base=z, good=np.where(np.arange(1000) < 2, np.nan, other / 10)))
    assert few["verdict"].item() == "better"
    assert "if no failure hides" in few["verdict_reason"].item()
    shared = np.where(np.arange(1000) % 5 == 0, np.nan, 1)
    assert mc.compare(rows_of(base=z * shared, good=other * shared / 2))["verdict"].item() == "better"


def test_a_rate_leaves_out_the_cell_that_never_varied_and_says_so(cli):
    scenario = mc.Scenario("rare", grid={"n": [10, 1e6, 1e7]}, truth=1e-5, replications=200)
    scenario.estimator(lambda rng, n: rng.binomial(n, 1e-5) / n, name="crude")
    (rate,) = mc.compare(run(scenario, out="study"), view="rates").to_dict("records")
    assert abs(rate["slope"] + 1) < 3.5 * rate["slope_error"] < 0.3
    assert (rate["sizes"], rate["never_varied"]) == (2, 1)
    assert "1 never varied, left out" in cli("compare", "study").out


def stratified(budgets):
    scenario = mc.Scenario("grid", grid={"n": budgets}, truth=np.e - 1, replications=300)
    for factor in (1, 4):
        scenario.estimator(
            lambda rng, n, factor=factor: mc.methods.StratifiedGrid().integrate(
                lambda x: np.exp(x[:, 0]), 1, evaluations=factor * n, rng=rng
            ),
            name=f"times {factor}",
        )
    return scenario


@pytest.mark.parametrize("baseline", ["times 1", "times 4"])
def test_a_method_gains_nothing_over_itself(baseline):
    alone = mc.compare(run(stratified([64])), baseline=baseline)
    assert alone["verdict"].item() != "undecided"
    assert alone[["efficiency_per_evaluation", "efficiency_per_second"]].isna().all(axis=None)
    assert "withheld" in alone["efficiency_basis"].item()
    rated = mc.compare(run(stratified([16, 64, 256])), baseline=baseline)
    assert rated["efficiency_basis"].str.contains("evaluation: fitted rate").all()
    assert np.log(rated["efficiency_per_evaluation"]).abs().max() < 4 * (4 / 300) ** 0.5


def test_reproduce_ends_with_a_screen_that_counts_each_kind_of_agreement_apart(cli):
    source = """
        def paper(name, **options):
            figures = [
                mc.Published("ours", "value", "mean", "0", replications=50, setting={"k": k}, source=name,
                    judged_on="theirs")
                for k in range(10)
            ]
            grid = {"k": range(10)} | options.pop("grid", {})
            scenario = mc.Scenario(name, grid=grid, published=figures, replications=50, **options)
            scenario.estimator(lambda rng: 5 + rng.normal(), name="ours")
            scenario.estimator(lambda rng: rng.normal(), name="theirs")
            return scenario

        second = paper("second", basis="recovered")
        first, third = paper("first"), paper("third", grid={"reading": ["printed", "fitted"]})
    """
    text = cli("reproduce", write("papers.py", source), "--serial", "--out", "study").out
    assert len(text.splitlines()) < 12
    assert text.splitlines()[3].split() == ["first", "first", "10"]
    assert re.search(r"all +20 +10 +10 +0 +0 +0", text)
    assert Path("study/verdicts.txt").read_text().count("agrees") >= 40
    assert "10 agree with recovered settings" in Path("study/report.html").read_text()
    records = json.loads(cli("reproduce", "papers.py", "--serial", "--out", "study", "--format", "json").out)
    assert Counter(record["basis"] for record in records) == {"printed": 20, "recovered": 10, "fitted": 10}


def test_pairing_is_by_replication_number_whatever_the_order_or_gaps():
    x, noise = np.random.default_rng(4).normal(size=(2, 300))
    rows = rows_of(a=x, b=0.97 * x + 0.01 * noise).sample(frac=0.9, random_state=0)
    assert mc.compare(rows, baseline="a")["verdict"].item() == "better"
    assert mc.compare(rows.drop(columns="replication"), baseline="a")["verdict"].item() == "undecided"


def test_two_studies_are_paired_only_where_they_share_draws():
    small = run(normal_mean(grid={"n": [4]}), replications=200)
    same = mc.compare(small, small)
    assert set(zip(same["paired"], same["mse_ratio"], same["verdict"], strict=True)) == {
        (True, 1, "undecided")
    }
    assert not mc.compare(small, run(normal_mean(grid={"n": [4]}), seed=1))["paired"].any()
    larger = mc.compare(small, run(normal_mean(grid={"n": [64]}), replications=200)).set_index("estimator")
    assert larger.at["average", "mse_ratio_low"] < 1 / 16 < larger.at["average", "mse_ratio_high"] < 1


def test_rates_and_ranks():
    scenario = mc.Scenario("rates", grid={"n": [10, 100, 1000], "scale": [1, 5]}, truth=0, replications=500)
    scenario.estimator(lambda rng, n, scale: scale * rng.normal() / n**0.5, name="plain")
    scenario.estimator(lambda rng, n, scale: scale * rng.normal() / n**1.5, name="fast")
    rows = run(scenario)
    rates = mc.compare(rows, view="rates")
    assert len(rates) == 4
    assert (
        abs(rates["slope"] - rates["estimator"].map({"plain": -1, "fast": -3})) < 4 * rates["slope_error"]
    ).all()
    assert rates["slope_error"].min() == pytest.approx(np.sqrt(2 / 500) / (np.sqrt(2) * np.log(10)), rel=0.2)
    ranks = mc.compare(pd.concat([rows, rows.assign(scenario="again")]), view="ranks")
    assert ranks[["estimator", "scenarios", "wins", "mean_rank"]].values.tolist() == [
        ["fast", 2, 12, 1],
        ["plain", 2, 0, 2],
    ]


def test_reproduce_judges_each_kind_of_figure(cli):
    source = """
        def figure(estimator, measure, text, **options):
            return mc.Published(estimator, "value", measure, text, **{"replications": 400} | options)

        scenario = mc.Scenario("paper", grid={"reading": ["printed", "fitted"], "n": [100]},
            truth=0, replications=400,
            published=[
                figure("a", "rmse", "0.10"),
                figure("a", "variance", "0.0025", sample_size=400),
                figure("a", "efficiency", "4.0", baseline="b"),
                figure("a", "mean_share", "0.5", replications=4000),
                figure("a", "n_variance", "1.00", replications=None),
                figure("wild", "mse", "3"),
            ])
        scenario.explain("*/rmse", "The scale is a misprint.", reading="printed")
        scenario.sample(lambda rng, n, reading: rng.normal() / n**0.5 * (2 if reading == "printed" else 1))
        scenario.estimator(lambda x, rng: mc.Estimate(x, diagnostics={"share": rng.random()}), name="a")
        scenario.estimator(lambda x: 2 * x, name="b")
        scenario.estimator(lambda rng: rng.random() ** -2, name="wild")
        scenario.theory(lambda reading: mc.Theory("a", "value", "n_variance", 1 + 3 * (reading == "printed")))
    """
    records = json.loads(cli("reproduce", write("paper.py", source), "--serial", "--format", "json").out)
    verdicts = {
        name: [r["verdict"] for r in records if r["reading"] == name] for name in ("printed", "fitted")
    }
    assert verdicts == {
        "printed": ["differs", "differs", "agrees", "undecided", "differs", "unstable"],
        "fitted": ["agrees", "undecided", "agrees", "undecided", "agrees", "unstable"],
    }
    assert (records[0]["id"], records[0]["explanation"]) == ("paper/a/value/rmse", "The scale is a misprint.")
    theory = records[-3]
    assert theory["value"] == 1
    assert abs(theory["simulated"] - 1) < 4 * theory["simulated_mcse"]
    text = cli("reproduce", "paper.py", "--serial").out
    assert "(1) The scale is a misprint." in text
    assert "n = 100, scaled to 400" in text


def test_an_estimator_that_never_saw_the_event_decides_nothing():
    scenario = mc.Scenario("rare", truth=1e-7, replications=300)
    scenario.estimator(lambda rng: 2e-7 * rng.exponential(), name="tilted")
    scenario.estimator(lambda rng: rng.random() < 1e-7, name="crude")
    with pytest.warns(mc.MonteCarloWarning, match="identical"):
        rows = run(scenario, precision=0.5, replications=300)
    assert len(rows) == 600  # it ran to the cap
    assert mc.compare(rows)[["verdict", "never_varied"]].values.tolist() == [["undecided", True]]
    assert "never varied</td>" in mc.summarize(rows)._repr_html_()


def test_frames_from_elsewhere_are_read_or_refused_by_name(tmp_path):
    rows = run(normal_mean())
    rows.to_csv(tmp_path / "rows.csv")
    again = pd.read_csv(tmp_path / "rows.csv").assign(
        cell=rows["sample_size"], replication=rows["replication"].map("r{}".format)
    )
    assert list(mc.compare(again)["mse_ratio_low"]) == pytest.approx(list(mc.compare(rows)["mse_ratio_low"]))
    for name, value in {"estimate": "abc", "std_error": -1, "cell": None, "estimator": None}.items():
        with pytest.raises(mc.InputError, match=f"column '{name}'"):
            mc.summarize(rows.assign(**{name: value}))


def test_an_outside_file_with_a_truth_column_is_compared_with_a_study(cli):
    rows = run(normal_mean(), out="study").rename(columns={"sample_size": "n"})
    rows.assign(estimate=rows["estimate"] / 2 + rows["n"], truth=rows["n"]).to_csv("halved.csv")
    flags = "--estimate estimate --estimator estimator --truth truth --by n --format json"
    records = json.loads(cli("compare", "study", "halved.csv", *flags.split()).out)
    assert [record["mse_ratio"] for record in records] == pytest.approx([0.25] * 4)
