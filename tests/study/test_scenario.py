import collections
import copy
import dataclasses
import functools
import hashlib
import pickle
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from support import assert_same_rows, normal_mean, run

import mcbench as mc
from mcbench.study.cells import canonical, cell_from_key, cell_key
from mcbench.study.plan import missing, ranges_of
from mcbench.study.streams import Streams


def with_estimator(function, **options):
    scenario = normal_mean(**options)
    scenario.estimator(function, name="probe")
    return scenario


def probed(function, **options):
    rows = run(with_estimator(function, **options))
    return rows[rows["estimator"] == "probe"]


def test_rows_depend_on_names_and_values_alone():
    everything = run(normal_mean(grid={"n": [4, 16, 64]}), replications=40)
    alone = run(normal_mean(grid={"n": [16.0]}), replications=7, estimators=["jittered"])
    chosen = (everything["cell"] == '{"n":16}') & (everything["estimator"] == "jittered")
    assert_same_rows(everything[chosen & (everything["replication"] < 7)], alone)


def test_every_name_and_the_seed_change_the_stream():
    runs = [run(normal_mean()), run(normal_mean(), seed=1), run(normal_mean("other"))]
    estimates = pd.concat(runs)["estimate"]
    assert estimates.is_unique


def test_streams_are_pinned_so_that_stored_studies_can_be_extended():
    words = np.frombuffer(hashlib.sha256(b'[7, "a", "{}", "sample"]').digest(), "<u4").tolist()
    expected = np.random.PCG64DXSM(np.random.SeedSequence([*words, 12])).random_raw(3)
    assert list(Streams(7, "a", "{}", "sample")(12).bit_generator.random_raw(3)) == list(expected)


@given(st.integers(0, 2**64), st.lists(st.integers(0, 10**9 - 1), min_size=8, max_size=12))
def test_streams_made_in_bulk_are_the_same_streams(seed, numbers):
    streams = Streams(seed, "a")
    for number, bulk in zip(numbers, streams.each(numbers), strict=True):
        single, twin = streams(number), pickle.loads(pickle.dumps(bulk))
        assert bulk.bit_generator.state == single.bit_generator.state
        assert bulk.spawn(2)[1].random() == twin.spawn(2)[1].random() == single.spawn(2)[1].random()
        for use in (
            lambda rng: stats.qmc.Sobol(2, rng=rng).random(),
            lambda rng: np.random.default_rng(rng.bit_generator.seed_seq).random(2),
            lambda rng: copy.deepcopy(rng).spawn(1)[0].random(2),
        ):
            assert (use(bulk) == use(single)).all()


def test_neighbouring_streams_are_uniform_and_uncorrelated():
    first, second = (np.array([Streams(0, name)(i).random() for i in range(4000)]) for name in "ab")
    assert stats.kstest(first, "uniform").pvalue > 1e-4
    for left, right in ((first, second), (first[1:], first[:-1])):
        assert abs(np.corrcoef(left, right)[0, 1]) < 4 / np.sqrt(len(left))


values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**70), 2**70)
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text(),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)


@given(st.dictionaries(st.sampled_from("abc"), values))
def test_a_cell_survives_its_key(cell):
    cell = {name: canonical(value) for name, value in cell.items()}
    assert repr(cell_from_key(cell_key(cell))) == repr(dict(sorted(cell.items())))


def test_equal_numbers_are_one_cell():
    assert set(run(normal_mean(grid={"n": [1000, 1e3, np.int32(1000)]}))["cell"]) == {'{"n":1000}'}


@given(st.dictionaries(st.sampled_from("abc"), st.tuples(st.integers(0, 30), st.sets(st.integers(0, 40)))))
def test_the_plan_is_exactly_what_is_missing(design):
    plan = missing(
        {n: count for n, (count, _) in design.items()},
        {n: ranges_of(list(s)) for n, (_, s) in design.items()},
    )
    planned = [(i, names) for names, ranges in plan.items() for span in ranges for i in range(*span)]
    assert len({i for i, _ in planned}) == len(planned)
    lacking = {(i, name) for name, (count, have) in design.items() for i in range(count) if i not in have}
    assert {(i, name) for i, names in planned for name in names} == lacking


class Pair(NamedTuple):
    x: np.ndarray


@dataclasses.dataclass
class Box:
    x: np.ndarray


@pytest.mark.parametrize(
    ("wrap", "unwrap", "spoil"),
    [
        (lambda x: x, lambda d: d, lambda d: d.sort()),
        (Pair, lambda d: d.x, lambda d: d.x.fill(0)),
        (Box, lambda d: d.x, lambda d: setattr(d, "x", d.x * 0)),
        (lambda x: {"x": [x]}, lambda d: d["x"][0], lambda d: d["x"].clear()),
        (lambda x: collections.deque(x), lambda d: d, lambda d: d.rotate()),
        (lambda x: sparse.csr_array(x[None]), lambda d: d.data, lambda d: d.data.fill(0)),
        (lambda x: pd.DataFrame({"x": x}), lambda d: d["x"], lambda d: d.pop("x")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*agree in every replication")
def test_no_estimator_can_change_what_the_next_sees(wrap, unwrap, spoil):
    scenario = mc.Scenario("shared", replications=3)
    scenario.sample(lambda rng: wrap(rng.normal(size=5)))
    scenario.estimator(lambda data: unwrap(data)[0], name="before")
    scenario.estimator(lambda data, rng: (spoil(data), rng.random())[1], name="vandal")
    scenario.estimator(lambda data: unwrap(data)[0], name="after")
    table = run(scenario).pivot(index="replication", columns="estimator", values="estimate")
    assert list(table["before"]) == list(table["after"])


def test_only_an_estimator_that_takes_the_data_is_charged_for_it():
    rows = run(with_estimator(lambda rng, n: rng.normal() / n))
    assert (rows["sample_seconds"] > 0).eq(rows["estimator"] != "probe").all()


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (np.nan, "is NaN"),
        (mc.Estimate(np.inf), "is infinite"),
        (None, "is None"),
        (np.ones(3), "shape (3,)"),
        ("1.5", "a str"),
        (1j, "a complex"),
        ({}, "empty mapping"),
        (mc.Estimate(1, -1.0), "out of range"),
        (mc.Estimate(1, diagnostics={"a": "b"}), "diagnostics"),
    ],
)
def test_a_result_that_is_no_estimate_is_a_failed_row(result, message):
    rows = probed(lambda: result)
    assert set(rows["status"]) == {"failed"}
    assert rows["estimate"].isna().all()
    assert message in rows["message"].iloc[0]


def test_a_failure_has_a_row_for_each_target_and_spares_the_others(capsys):
    scenario = mc.Scenario("two", truth={"a": 0, "b": 0}, replications=50)
    scenario.sample(lambda rng: rng.normal())
    scenario.estimator(lambda x: {"a": x, "b": x / int(x > 0)}, name="fragile")
    scenario.estimator(lambda x: {"a": x, "b": -x}, name="sound")
    rows = run(scenario)
    negative = rows.query("estimator == 'sound' and target == 'a' and estimate < 0")["replication"]
    failed = rows[rows["status"] == "failed"]
    assert set(zip(failed["replication"], failed["target"], strict=True)) == {
        (i, t) for i in negative for t in "ab"
    }
    assert failed["message"].str.startswith("ZeroDivisionError").all()
    counts = mc.summarize(rows).query("estimator == 'fragile' and target == 'a'").set_index("measure")
    assert (counts.at["failed", "value"], counts.at["mse", "replications"]) == (
        len(negative),
        50 - len(negative),
    )
    assert f"{len(failed)} estimates of 'fragile' failed" in capsys.readouterr().err


def test_without_named_targets_failures_still_count():
    scenario = mc.Scenario("untargeted", replications=40)
    scenario.estimator(lambda rng: {"a": (x := rng.random()) / int(x > 0.5)}, name="fragile")
    rows = run(scenario)
    failed = mc.summarize(rows).query("measure == 'failed'")
    assert list(zip(failed["target"], failed["value"], strict=True)) == [
        ("a", (rows["status"] == "failed").sum())
    ]


def test_warnings_are_counted_and_shown_once(capsys):
    def anxious(rng):
        warnings.warn("careful", stacklevel=1)
        return rng.random()

    rows = probed(anxious)
    assert set(zip(rows["status"], rows["message"], strict=True)) == {("ok", "UserWarning: careful")}
    assert mc.summarize(rows).query("measure == 'warned'")["value"].sum() == 60
    assert capsys.readouterr().err.count("careful") == 1


def test_a_scenario_that_always_fails_stops_early_with_the_traceback_and_stores_nothing(tmp_path):
    scenario, calls = mc.Scenario("broken", replications=10**6), []

    @scenario.estimator
    def typo(rng):
        calls.append(1)
        return rng.nromal()

    with pytest.raises(mc.InputError, match=r"(?s)in typo.*return rng.nromal"):
        run(scenario, out=tmp_path)
    assert len(calls) < 200
    assert mc.read(tmp_path).empty


def test_a_fixed_seed_is_warned_of():
    with pytest.warns(mc.MonteCarloWarning, match="'probe' are identical"):
        probed(lambda: np.random.default_rng(1).normal())


def test_a_setup_is_computed_once_for_the_parameters_that_it_names():
    scenario, calls = (
        mc.Scenario("s", grid={"a": [1, 2], "b": [1, 2, 3]}, truth=lambda twice: twice, replications=2),
        [],
    )

    @scenario.setup
    def twice(a):
        calls.append(a)
        return 2 * a

    scenario.estimator(lambda twice, rng: twice + rng.random(), name="e", when=lambda b: b != 2)
    rows = run(scenario)
    assert calls == [1, 2]
    assert len(rows) == 8
    assert (rows["estimate"] - rows["truth"]).between(0, 1).all()


def test_an_input_is_identified_by_its_content(tmp_path):
    scenario = mc.Scenario("s", grid={"numbers": ["unused"]}, replications=3)

    @scenario.input
    def numbers(path):
        return np.loadtxt(path)

    scenario.estimator(lambda numbers, rng: rng.choice(numbers) + rng.random(), name="e")
    for name, text in {"a": "1 2 3", "b": "1.0\n2.0\n3e0\n", "c": "1 2 4"}.items():
        (tmp_path / name).write_text(text)
    a, b, c = (run(scenario, grid={"numbers": tmp_path / name}) for name in "abc")
    assert_same_rows(a, b)
    assert a["cell"][0] != c["cell"][0]


def test_a_setup_cannot_carry_state_between_replications():
    scenario = mc.Scenario("s", replications=9)

    @scenario.setup
    def box():
        return Box(0)

    scenario.estimator(lambda box, rng: setattr(box, "x", box.x + 1) or box.x + rng.random(), name="e")
    assert run(scenario)["estimate"].max() < 2


def test_a_partial_keeps_its_keywords_and_a_loop_needs_names():
    assert probed(functools.partial(lambda x, n: n + x[0], n=999))["estimate"].min() > 990
    scenario = normal_mean()
    with pytest.warns(mc.MonteCarloWarning, match="give each a name"):
        [scenario.estimator(lambda k=k: k, name="same") for k in (1, 2)]


def test_partial_results_are_counted():
    scenario = mc.Scenario("s", truth={"a": 0, "b": 0}, replications=60)
    scenario.sample(lambda rng: rng.normal())
    scenario.estimator(lambda x: {"a": x, "b": x}, name="whole")
    scenario.estimator(lambda x: {"a": x, "b": x} if x > 0 else np.nan, name="nan")
    scenario.estimator(lambda x: {"a": x, "b": x} if x > 0 else {"a": mc.Estimate(x, 1)}, name="short")
    rows = run(scenario)
    negative, summary = (rows.query("estimator == 'whole'")["estimate"] < 0).sum() // 2, mc.summarize(rows)
    assert list(summary.query("measure == 'failed'")["value"]) == [0, negative, 0, 0, negative, negative]
    assert f"{60 - negative} without SE" in summary._repr_html_()
    assert f"{negative} failed" in mc.compare(rows)._repr_html_()


def test_a_loaded_scenario_is_a_copy():
    mc.load("normal-t").estimator(lambda: 1, name="mine")
    assert "mine" not in repr(mc.load("normal-t"))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: probed(lambda x, size: 0), "'probe' asks for an unknown parameter 'size'"),
        (lambda: probed(lambda x: 0, truth={"a": 0, "b": 1}), "bare result"),
        (lambda: probed(lambda x: {"Mu": 0}), "did you mean 'mu'"),
        (lambda: run(mc.Scenario("empty")), "no estimator"),
        (lambda: run(normal_mean(truth={"mu": np.nan})), "finite number"),
        (lambda: run(normal_mean(truth=lambda n: 1 / 0)), "(?s)truth at n=4 failed.*ZeroDivisionError"),
        (lambda: run(normal_mean(), grid={"N": [1]}), "did you mean 'n'"),
        (lambda: run(normal_mean(), grid={"n": ["ten"]}), "takes numbers"),
        (lambda: run(normal_mean(), replications=0), "at least 1"),
        (lambda: run(normal_mean(), replications=10**12), "limit is"),
        (lambda: run(normal_mean(), seed=-1), "at least 0"),
        (lambda: run(normal_mean(), workers=2), "one way to run"),
        (lambda: run(normal_mean(), preset="quik"), "did you mean 'quick'"),
        (lambda: run(normal_mean(grid={"n": range(1000), "m": range(1000)})), "1,000,000 cells"),
        (lambda: normal_mean(grid={"n": range(10**15)}), "limit of"),
        (lambda: normal_mean(grid={"n": []}), "no values"),
        (lambda: normal_mean(grid={"n": [np.mean]}), "a parameter is a number"),
        (lambda: run("normal-t", grid={"design": "one-smapler"}), "did you mean 'one-sampler'"),
        (lambda: mc.load("normal_t"), "did you mean 'normal-t'"),
    ],
)
def test_wrong_input_names_the_cause(attempt, message):
    with pytest.raises(mc.InputError, match=message):
        attempt()
