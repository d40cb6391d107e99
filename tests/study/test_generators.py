# ruff: noqa: NPY002
import random

import numpy as np
import pytest
from scipy import stats
from support import assert_same_rows, run, write

import mcbench as mc
from mcbench.study import generators, replicate

OWN, LEGACY, PYTHON = np.random.default_rng(1), np.random.RandomState(1), random.Random(1)
DRAWS = {
    "numpy": lambda: np.random.random(),
    "python": lambda: random.random(),
    "scipy": lambda: stats.uniform.rvs(),
    "a module's Generator": lambda: OWN.random(),
    "a module's RandomState": lambda: LEGACY.random(),
    "a module's Random": lambda: PYTHON.random(),
}


def states():
    return repr([generators._state(own) for own in (*generators.GLOBAL.values(), OWN, LEGACY, PYTHON)])


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_a_generator_that_is_not_handed_over_gives_independent_draws_and_is_put_back(draw):
    scenario = mc.Scenario("s", replications=400)
    scenario.estimator(lambda: draw(), name="first")
    scenario.estimator(lambda rng: (draw() + rng.random()) % 1, name="second")
    before = states()
    rows = run(scenario)
    assert states() == before
    draw()
    assert_same_rows(
        run(scenario, replications=50, estimators="second"), rows.query("replication < 50")[1::2]
    )
    assert stats.kstest(rows["estimate"], "uniform").pvalue > 1e-4
    assert rows["estimate"].is_unique
    assert abs(np.corrcoef(rows["estimate"][:-1], rows["estimate"][1:])[0, 1]) < 4 / np.sqrt(800)


def test_a_rare_use_gives_the_rows_of_seeding_every_call(monkeypatch):
    scenario = mc.Scenario("s", replications=500)
    scenario.estimator(lambda rng: np.random.normal() if (u := rng.random()) > 0.99 else u, name="rare")
    rows = run(scenario)
    monkeypatch.setattr(replicate, "_MOST_SEEDED_ANYWAY", 10**9)
    assert_same_rows(rows, run(scenario))


def test_code_that_uses_none_is_not_seeded_for_or_run_twice(monkeypatch):
    scenario, calls, seedings, seed = mc.Scenario("s", replications=2000), [], [], generators.seed
    scenario.estimator(lambda rng: calls.append(1) or rng.random(), name="e")
    monkeypatch.setattr(generators, "seed", lambda *arguments: seedings.append(1) or seed(*arguments))
    run(scenario)
    assert len(calls) == 2000
    assert len(seedings) < 100


def test_a_setup_that_uses_a_global_generator_does_not_depend_on_the_other_cells():
    scenario = mc.Scenario("s", grid={"k": [1, 2]}, replications=3)

    @scenario.setup
    def offset(k):
        return np.random.normal() + random.random()

    scenario.estimator(lambda offset, rng: offset + rng.random(), name="e")
    assert_same_rows(run(scenario)[3:], run(scenario, grid={"k": 2}))


def test_a_library_that_takes_no_generator_gets_the_remedy():
    from sklearn.model_selection import train_test_split
    from sklearn.utils import check_random_state

    for use in (check_random_state, lambda rng: train_test_split([1, 2, 3], random_state=rng)):
        scenario = mc.Scenario("s")
        scenario.estimator(lambda rng, use=use: use(rng), name="e")
        with pytest.raises(mc.InputError, match=r"pass random_state=int\(rng.integers\(2\*\*32\)\)"):
            run(scenario)


def test_a_sequence_that_replications_share_is_warned_of():
    scenario = mc.Scenario("s", replications=8)

    @scenario.setup
    def points(rng):
        return stats.qmc.Halton(1, rng=rng)

    scenario.estimator(lambda points: points.random(1), name="e")
    with pytest.warns(mc.MonteCarloWarning, match="Halton sequence serves many replications"):
        run(scenario)


def test_an_unseeded_generator_in_a_file_is_no_change_of_code(cli):
    source = """
        import random
        RNG, SYSTEM = np.random.default_rng(), random.SystemRandom()
        scenario = mc.Scenario("s", replications=5)
        scenario.estimator(lambda: RNG.random() + (SYSTEM is None), name="e")
    """
    cli("run", write("s.py", source), "--serial")
    assert "has changed" not in cli("run", "s.py", "--serial").err
