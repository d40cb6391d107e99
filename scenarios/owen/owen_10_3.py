"""Two variance estimates for grid stratification (Owen, exercise 10.3).

f(x) = x₁² exp(x₁x₂) has integral 1/2. With two points in each of m² cells, `paired` estimates the variance
cell by cell (equation 10.3), and `halves` from the gap between the two one-point estimates. Both are unbiased
for the target `variance`; the exercise asks how much more the second one varies.
"""

from collections.abc import Iterator

import numpy as np

import mcbench as mc


def f(x: np.ndarray) -> np.ndarray:
    return x[..., 0] ** 2 * np.exp(x[..., 0] * x[..., 1])


def cell_nodes(m: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre points of shape (cells, nodes, 2), and weights that average over a cell."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    within = (nodes[np.indices((order, order)).reshape(2, -1).T] + 1) / 2
    corners = np.indices((m, m)).reshape(2, -1).T
    return (corners[:, None] + within) / m, np.outer(weights, weights).ravel() / 4


def true_values(m: int) -> dict[str, float]:
    points, weights = cell_nodes(m, 8)
    values = f(points)
    within = (values - (values @ weights)[:, None]) ** 2 @ weights
    return {"integral": 0.5, "variance": within.sum() / (2 * m**4)}


scenario = mc.Scenario(
    "owen-10-3",
    description="Grid stratification in two dimensions, and two estimates of its variance.",
    source="Owen chapter 10, exercise 10.3",
    grid={"m": [32]},
    truth=true_values,
    replications=1000,
    sample_size=lambda m: 2 * m**2,
    presets={"quick": mc.Preset(replications=300)},
)


def with_variance(estimate: mc.Estimate) -> dict[str, mc.Estimate]:
    variance = mc.Estimate((estimate.std_error or 0.0) ** 2, evaluations=estimate.evaluations)
    return {"integral": estimate, "variance": variance}


@scenario.estimator
def paired(rng: np.random.Generator, m: int) -> dict[str, mc.Estimate]:
    return with_variance(
        mc.methods.StratifiedGrid(sides=[m, m]).integrate(f, 2, evaluations=2 * m**2, rng=rng)
    )


@scenario.estimator(name="one-per-cell", targets=["integral"])
def one_per_cell(rng: np.random.Generator, m: int) -> mc.Estimate:
    return mc.methods.StratifiedGrid(sides=[m, m], replicates=1).integrate(f, 2, evaluations=m**2, rng=rng)


@scenario.estimator
def halves(rng: np.random.Generator, m: int) -> dict[str, mc.Estimate]:
    first, second = one_per_cell(rng, m).value, one_per_cell(rng, m).value
    return with_variance(mc.Estimate((first + second) / 2, abs(first - second) / 2, 1, 2 * m**2))


@scenario.theory
def asymptotic(m: int) -> Iterator[mc.Theory]:
    """Equation 10.2: n² × variance tends to ∫‖∇f‖²/12."""
    points, weights = cell_nodes(1, 16)
    x, y = points[0].T
    limit = (((2 * x + x**2 * y) ** 2 + x**6) * np.exp(2 * x * y)) @ weights / 12
    yield mc.Theory("one-per-cell", "integral", "variance", limit / m**4)
    for estimator in ("paired", "halves"):
        yield mc.Theory(estimator, "integral", "variance", limit / (2 * m**4))
