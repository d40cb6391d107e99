import json

import numpy as np
import pandas as pd
import pytest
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


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize(("count", "shared", "paired"), [(30, 0, False), (300, 0, True), (300, 2, True)])
def test_equally_good_estimators_are_told_apart_at_most_5_percent_of_the_time(errors, count, shared, paired):
    rng, trials, wrong = np.random.default_rng(0), 2000, 0
    for _ in range(trials):
        first, second, common = ERRORS[errors](rng, (3, count))
        low, high = ratio(first + shared * common, second + shared * common, paired).interval(0.05)
        wrong += not low <= 1 <= high
    spread = 3.5 * np.sqrt(0.05 * 0.95 / trials)
    assert wrong / trials < 0.05 + spread
    assert errors != "normal" or wrong / trials > 0.05 - spread


@pytest.mark.parametrize("errors", ["normal", "exponential"])
def test_compare_holds_its_error_rate_over_a_family_of_comparisons(errors):
    rng, trials = np.random.default_rng(1), 120
    studies = (
        rows_of(**dict(zip("abcdefgh", ERRORS[errors](rng, (8, 100)), strict=True))) for _ in range(trials)
    )
    wrong = sum((mc.compare(rows)["verdict"] != "undecided").any() for rows in studies)
    assert wrong / trials < 0.05 + 3 * np.sqrt(0.05 * 0.95 / trials)  # uncorrected, it would be about 0.23


def test_intervals_cover_a_ratio_that_is_not_1():
    rng, trials = np.random.default_rng(2), 2000
    pairs = (rng.multivariate_normal([0, 0], [[3, 1], [1, 1]], 400).T for _ in range(trials))
    covered = np.mean([low <= 3 <= high for low, high in (ratio(*pair).interval(0.05) for pair in pairs)])
    assert abs(covered - 0.95) < 3.5 * np.sqrt(0.05 * 0.95 / trials)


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
    # Independent normal errors give a log ratio a variance of 4 / n; 2.576 is for five comparisons.
    expected = 4 * ((2.576 + 0.842) / np.log(table.at["close", "mse_ratio"])) ** 2
    assert table.at["close", "replications_needed"] == pytest.approx(expected, rel=0.2)
    assert pd.isna(table.at["same", "replications_needed"])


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
