import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcbench as mc
from mcbench.scenarios.li import hesterberg

# Computed independently, and confirmed by 1e8 plain draws.
REFERENCE = {"printed": {"P": 2.414764e-3, "mu": 27.03095}, "fitted": {"P": 3.368495e-3, "mu": 40.96371}}
TWO_STAGE_BIAS = 0.005  # from reusing the pilot and fitting seven controls


@pytest.mark.parametrize("reading", REFERENCE)
def test_the_truth_agrees_with_independent_values(reading):
    assert hesterberg.true_values(hesterberg.model(reading)) == pytest.approx(REFERENCE[reading], rel=3e-7)


def test_the_tilts_agree_with_independently_solved_constants():
    tilts = hesterberg.proposals(hesterberg.model("fitted"), "fitted").tilts
    expected = [0, 14.921192, 11.355412, 17.651466, 7.315733, 10.343691, 8.705243, 6.942489]
    assert 1000 * tilts.max(axis=1) == pytest.approx(expected, abs=1e-6)


@given(st.one_of(st.just(0.01), st.floats(0, 0.03)))
def test_the_tilted_mean_is_the_cumulants_derivative_even_where_z2_becomes_uniform(b):
    model, step = hesterberg.model("printed"), 1e-7
    slope = (model.cumulant(np.full(3, b + step)) - model.cumulant(np.full(3, b - step))) / (2 * step)
    assert model.tilted_mean(b) == pytest.approx(slope, abs=1e-3)


def test_every_proposal_is_normalised_and_has_the_mean_of_table_4():
    proposals, rng = hesterberg.proposals(hesterberg.model("printed"), "printed"), np.random.default_rng(0)
    draws = proposals.draw(np.full(8, 20_000), rng)
    log_mixture = mc.methods.pool(draws.log_q, draws.counts).log_density
    for log_q in draws.log_q:
        mass = mc.methods.importance(log_q - log_mixture, counts=draws.counts)
        assert abs(mass.value - 1) < 4 * mass.std_error < 0.03
    for (months, mean, _), tilt in zip(hesterberg.PROPOSALS[1:], proposals.tilts[1:], strict=True):
        total = months @ proposals.model.simulate(np.tile(tilt[:, None], 20_000), rng)[0]
        assert abs(total.mean() - mean) < 4 * total.std() / np.sqrt(total.size)


@pytest.mark.parametrize("reading", REFERENCE)
@pytest.mark.long
def test_estimates_are_centred_and_two_stages_cut_the_variance(reading):
    rows = mc.run(hesterberg.scenario, replications=50, grid={"reading": reading}, serial=True)
    assert (rows.status == "ok").all()
    groups = rows.groupby(["estimator", "target"], observed=True)
    assert len(groups) == 6
    for (estimator, target), group in groups:
        truth = REFERENCE[reading][target]
        allowance = 0 if estimator == "sis" else TWO_STAGE_BIAS * truth
        assert abs(group.estimate.mean() - truth) < 4 * group.estimate.sem() + allowance
        assert group.std_error.mean() == pytest.approx(group.estimate.std(), rel=4 / np.sqrt(100))
    errors = groups.std_error.mean()
    assert (errors["2mle"] ** 2 < 0.65 * errors["sis"] ** 2).all()


def test_the_censored_demand_is_tilted_to_table_4_and_gives_the_printed_models_values():
    model, rng, size = hesterberg.model("literal"), np.random.default_rng(0), 40_000
    proposals = hesterberg.proposals(model, "literal")
    for (months, mean, _), tilt in zip(hesterberg.PROPOSALS[1:], proposals.tilts[1:], strict=True):
        b = np.tile(tilt[:, None], size)
        total = proposals.model.simulate(b, rng)[1].sum(axis=0)
        assert abs(total.mean() - mean) < 4 * total.std() / np.sqrt(size)
        assert tilt == pytest.approx(tilt.max() * np.array(months))
    # E exp(bX) again, from the model's own inputs. They are tilted, and weighted back, to reach the tail.
    tilts = proposals.tilts[-1]
    inputs = np.minimum(tilts, 0.005)
    linear, drawn = model.simulate(np.tile(inputs[:, None], size), rng)
    terms = np.exp(tilts[:, None] * drawn - inputs[:, None] * linear + model.cumulant(inputs)[:, None])
    errors = terms.std(axis=1) / np.sqrt(size)
    assert (abs(terms.mean(axis=1) - np.exp(proposals.model.cumulant(tilts[None]))) < 4 * errors).all()
    assert (errors < 0.03 * terms.mean(axis=1)).all()
    for target, estimate in hesterberg.sis(rng, proposals, 400_000).items():
        assert (
            abs(estimate.value - REFERENCE["printed"][target])
            < 4 * estimate.std_error
            < 0.03 * estimate.value
        )
