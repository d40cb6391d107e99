"""The scenarios on normalising constants, against independently computed values."""

import functools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import mcbench as mc
from mcbench.scenarios.kong import exponential_family, poisson_parametric, poisson_permutation
from mcbench.scenarios.owen import conjugate_evidence, distant_normals

REPLICATIONS = 150


@functools.cache
def summary(name, **cell):
    grid = {parameter: [value] for parameter, value in cell.items()} or None
    rows = mc.run(mc.load(name), replications=REPLICATIONS, grid=grid, serial=True)
    assert (rows["status"] == "ok").all()
    return mc.summarize(rows)


def column(table, measure, name):
    return table[table["measure"] == measure].set_index(["estimator", "target"])[name].dropna()


WELL_OVERLAPPED = [
    ("three-normals", {}, "empirical_se"),
    ("warp-gamma-normal", {}, "relative_rmse"),
    ("owen-10-12", {}, "relative_rmse"),
    ("poisson-family", {"allocation": "equal"}, "n_variance"),
    ("poisson-family", {"allocation": "best"}, "n_variance"),
    ("poisson-permutation", {"rate": 5, "k": 10}, "n_variance"),
    ("poisson-parametric", {"rate": 5}, "n_variance"),
    ("exponential-family", {"rho": 1}, "n_variance"),
    ("distant-normals", {"distance": 1}, "n_variance"),
]


@pytest.mark.parametrize(("name", "cell", "measure"), WELL_OVERLAPPED)
@pytest.mark.long
def test_simulation_meets_theory_and_intervals_cover(name, cell, measure):
    table = summary(name, **cell)
    theory = column(table, measure, "theory")
    relative_error = math.sqrt(2 / REPLICATIONS) * (1 if measure == "n_variance" else 0.5)
    assert len(theory) >= 2
    np.testing.assert_allclose(column(table, measure, "value")[theory.index], theory, rtol=4 * relative_error)
    assert_covers(column(table, "coverage", "value"))


def assert_covers(coverage):
    assert len(coverage) > 0
    np.testing.assert_allclose(coverage, 0.95, atol=4 * math.sqrt(0.05 * 0.95 / REPLICATIONS))


def test_three_normals_meets_tan():
    theory = column(summary("three-normals"), "empirical_se", "theory")
    assert theory["multisample"].tolist() == pytest.approx([0.09341, 0.16777], abs=5e-6)
    for name, printed in {"star": [0.101, 0.221], "via-2": [0.101, 0.175], "via-3": [0.195, 0.221]}.items():
        assert theory[name].tolist() == pytest.approx(printed, abs=5e-4)


def test_poisson_family_theory():
    theory = column(summary("poisson-family", allocation="equal"), "n_variance", "theory")
    assert theory.tolist() == pytest.approx([0.71641, 2.13854, 0.52775], abs=6e-6)


@pytest.mark.parametrize(("name", "rho"), [("warp-gamma-normal", 31.416705), ("owen-10-12", 0.006649038)])
def test_true_ratios(name, rho):
    truths = column(summary(name), "mean", "value") - column(summary(name), "bias", "value")
    np.testing.assert_allclose(truths, rho, rtol=1e-7)


def test_warp_gamma_normal_theory():
    theory = column(summary("warp-gamma-normal"), "relative_rmse", "theory").droplevel("target")
    assert theory["bridge"] == pytest.approx(0.1454, abs=5e-5)
    # These were simulated, with a relative error of about 2% if from 1000 replications.
    assert theory[["warp-1", "warp-2", "warp-3"]].tolist() == pytest.approx(
        [0.0092, 0.0051, 0.00173], rel=0.06
    )


@pytest.mark.parametrize(
    ("rate", "k", "ratio"), [(1, 1, 0.8937), (1, 2, 0.6162), (1, 5, 0.04396), (5, 10, 0.3147)]
)
def test_gain_from_permutations(rate, k, ratio):
    variance = poisson_permutation.n_variance
    assert variance(rate, k) / variance(rate, 0) == pytest.approx(ratio, rel=2e-4)


@pytest.mark.parametrize(("rate", "efficiency"), [(1, 0.9695), (5, 0.8252), (10, 0.6382)])
def test_poisson_efficiency(rate, efficiency):
    variances = poisson_parametric.n_variances(rate)
    assert variances["parametric"] / variances["semi-parametric"] == pytest.approx(efficiency, abs=5e-5)
    assert variances["parametric"] / variances["moment"] == pytest.approx(1 / 9)


@pytest.mark.parametrize(("rho", "efficiency"), [(0, 0.9141), (1, 0.9816), (5, 0.9994)])
def test_exponential_efficiency(rho, efficiency):
    variance = exponential_family.semi_parametric_n_variance(rho)
    assert exponential_family.parametric_n_variance(rho) / variance == pytest.approx(efficiency, abs=5e-5)


def test_figures_hold_the_theory_and_the_simulation():
    first = poisson_permutation.figure_1(summary("poisson-permutation", rate=5, k=10))
    second = poisson_parametric.figure_2(summary("poisson-parametric", rate=5))
    for curve, points, checked in (*first.series[3:], 0.3147), (*second.series[::2], 0.8252):
        assert np.interp(5, curve.x, curve.y) == pytest.approx(checked, abs=5e-5)
        assert list(points.x) == [5]
        assert abs(np.log(points.y.item() / checked)) < 4 * math.sqrt(4 * (1 - checked) / REPLICATIONS)
    assert (second.series[1].y < second.series[0].y).all()


def test_half_line_is_mended_by_reflection():
    table = summary("half-line", n=1000)
    means, errors, theory = (column(table, "mean", name) for name in ("value", "mcse", "theory"))
    assert theory.tolist() == pytest.approx([stats.norm.cdf(0.5), 1])
    assert (abs(means - theory) < 4 * errors).all()
    coverage = column(table, "coverage", "value")
    assert coverage["importance", "Z"] == 0
    assert_covers(coverage["reflected"])


def test_distant_normals_theory_matches_quadrature():
    theory = {row.estimator: row.value for row in distant_normals.asymptotic(6)}
    x = np.linspace(-15, 21, 4001)
    p0, p1 = stats.norm.pdf(x, [[0], [6]])
    assert theory["umbrella"] == pytest.approx(
        np.trapezoid((p1 - p0) ** 2 / stats.norm.pdf(x, 3, 10**0.5), x)
    )
    assert theory["bridge"] == pytest.approx(4 / np.trapezoid(2 * p0 * p1 / (p0 + p1), x) - 4)
    assert theory["importance"] > theory["bridge"] > theory["stepping-stones"] > theory["umbrella"]


def test_conjugate_evidence_matches_quadrature():
    trials, successes = conjugate_evidence.TRIALS, conjugate_evidence.SUCCESSES

    def mean(likelihood, prior):
        return integrate.quad(lambda u: likelihood(prior.ppf(u)).prod(), 0, 1, epsabs=0, epsrel=1e-7)[0]

    def of_chance(sites):
        return mean(lambda p: stats.binom.pmf(successes[sites], trials[sites], p), stats.arcsine)

    of_rate = mean(lambda rate: stats.poisson.pmf(trials, rate), stats.gamma(2, scale=5))
    expected = np.log(of_rate * np.array([math.prod(of_chance([k]) for k in range(3)), of_chance([0, 1, 2])]))
    assert list(conjugate_evidence.truth().values()) == pytest.approx([*expected, expected[0] - expected[1]])


@pytest.mark.long
def test_conjugate_evidence_needs_effective_sizes_to_cover():
    coverage = column(summary("conjugate-evidence", stickiness=0.8, n=2000), "coverage", "value")
    assert_covers(coverage[["warp-2", "warp-3"]])
    assert (coverage["warp-3-naive"] < 0.8).all()
