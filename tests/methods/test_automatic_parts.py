"""The parts of `integrate` on which its lack of bias rests."""

import numpy as np
import pytest
from scipy import special, stats

from mcbench.methods.automatic import domains
from mcbench.methods.automatic.charts import CUBE, straightening
from mcbench.methods.automatic.components import Component, Marginals, Points, prior
from mcbench.methods.automatic.mixtures import Allocator, Mixture
from mcbench.methods.automatic.scrambles import Scrambler
from mcbench.methods.automatic.searches import search
from mcbench.methods.automatic.target import Target
from mcbench.methods.automatic.tensor_train import approximate


def test_scrambles_are_nets_of_uniform_points():
    points = Scrambler(3, np.random.default_rng(0))(500, 64, 3)
    assert (np.sort((64 * points).astype(int), axis=1) == np.arange(64)[:, None]).all()
    squares = (8 * points[..., 0]).astype(int) * 8 + (8 * points[..., 1]).astype(int)
    assert (np.sort(squares, axis=1) == np.arange(64)).all()
    assert stats.kstest(points[:, 5, 2], "uniform").pvalue > 1e-3


def components(dim):
    rng = np.random.default_rng(dim)
    root = np.eye(dim) + 0.2 * rng.normal(size=(dim, dim))
    banana = rng.normal(size=(4000, dim))
    banana[:, 1] = 0.3 * banana[:, 0] ** 2 + np.exp(0.2 * banana[:, 0]) * banana[:, 1] / 4
    weights = np.full(4000, 1 / 4000)
    return {
        "normal": Component(np.full(dim, 0.3), 1.3 * root),
        "radial": Component(np.full(dim, 0.3), root, radius=(1.3, 0.7)),
        "on the cube": Component(np.full(dim, 0.4), 0.4 * root, CUBE),
        "bent": Component(np.zeros(dim), 2 * np.eye(dim), straightening(False, banana, weights, 4000)),
        "marginals": Marginals.of(rng.beta(2, 1.5, (4000, dim)), weights),
    }


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", components(2))
def test_a_component_draws_from_its_own_density(name, dim):
    component = components(dim)[name]
    x = component.place(np.random.default_rng(1).random((100_000, component.uniforms)))
    z = special.ndtri(x) if component.chart.on_cube else x
    inside = (np.abs(z) < 1).all(axis=1)
    weights = np.zeros(len(z))
    weights[inside] = np.exp(-component.log_density(Points(z[inside])))
    error = weights.std() / len(z) ** 0.5
    assert abs(weights.mean() - special.erf(0.5**0.5) ** dim) < 4 * error < 0.05


def test_allocation_recovers_the_mixture_that_is_the_target():
    rng = np.random.default_rng(0)
    parts = [Component(np.array([own]), np.eye(1) / 2) for own in (-2.0, 2.0)]
    points = Points(np.r_[rng.normal(-2, 0.5, (3000, 1)), rng.normal(2, 0.5, (1000, 1))])
    heights = Mixture(parts, np.array([0.75, 0.25])).log_density(points)
    best = Allocator(points, heights, np.full(4000, 1 / 4000)).needed([*parts, prior(1)])
    assert best.components == parts
    assert best.shares == pytest.approx([0.75, 0.25], abs=4 * (0.75 * 0.25 / 4000) ** 0.5)


def test_searches_find_each_design_point():
    target = Target(
        lambda x: np.minimum(3 - x[:, 0], 4 + x[:, 1]),
        "limit state",
        3,
        domains.standard_normal(),
        3000,
        True,
    )
    rng = np.random.default_rng(0)
    z = rng.normal(size=(50, 3))
    tops = search(target, z, target.scores(z), 2000, rng)
    assert [top.log_mass for top in tops] == pytest.approx(special.log_ndtr([-3, -4]), abs=1e-3)


def test_a_train_interpolates_a_function_of_low_rank_and_knows_its_integral():
    def f(x):
        return np.cos(x @ [1, 2, 3, 0.5]) + x.prod(axis=1)

    target, rng = Target(f, "integrand", 4, domains.box(4, 0, 1), 30_000, True), np.random.default_rng(0)
    z, fresh = rng.normal(size=(2, 500, 4))
    with np.errstate(all="ignore"):
        train = approximate(target, z, target.scores(z), 20_000)
    scale, rates = np.exp(train.log_scale), 1j * np.array([1, 2, 3, 0.5])
    assert scale * train(fresh) == pytest.approx(f(special.ndtr(fresh)), abs=1e-3)
    assert scale * train.integral == pytest.approx((np.expm1(rates) / rates).prod().real + 1 / 16, abs=1e-5)
