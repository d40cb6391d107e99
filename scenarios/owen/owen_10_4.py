"""A nearly additive integrand in 1,000 dimensions (Owen, exercise 10.4).

f(x) = 1/(1 + Σ x_j^α/j²). The exercise prints a product for the sum, which would make f equal to 1.
Plain Monte Carlo with 1,000 points competes with ten Latin hypercubes of 100.
"""

from collections.abc import Callable

import numpy as np

import mcbench as mc


def integrand(alpha: float, dim: int) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: 1 / (1 + x**alpha @ np.arange(1.0, dim + 1) ** -2)


def true_value(alpha: float, dim: int) -> dict[str, float]:
    """1/g = ∫ exp(−tg) dt makes f a product, and E exp(−s x^α) is Kummer's function."""
    from scipy import special

    t, weights = np.polynomial.laguerre.laggauss(60)
    factors = special.hyp1f1(1 / alpha, 1 + 1 / alpha, -t[:, None] / np.arange(1.0, dim + 1) ** 2)
    return {"integral": float(weights @ factors.prod(axis=1))}


scenario = mc.Scenario(
    "owen-10-4",
    description="Latin hypercubes on a nearly additive integrand in 1,000 dimensions.",
    source="Owen chapter 10, exercise 10.4",
    grid={"alpha": [1, 0.5], "dim": [1000], "n": [1000]},
    truth=true_value,
    replications=100,
    presets={"quick": mc.Preset(replications=15)},
)


@scenario.estimator
def plain(rng: np.random.Generator, alpha: float, dim: int, n: int) -> mc.Estimate:
    return mc.methods.PlainMonteCarlo().integrate(integrand(alpha, dim), dim, evaluations=n, rng=rng)


@scenario.estimator
def latin(rng: np.random.Generator, alpha: float, dim: int, n: int) -> mc.Estimate:
    return mc.methods.LatinHypercube(replicates=10).integrate(
        integrand(alpha, dim), dim, evaluations=n, rng=rng
    )
