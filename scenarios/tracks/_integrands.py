"""The cubature track's integrands on the unit cube. A dagger marks a standard form with our constants."""

import numpy as np
from scipy import special

from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.owen._genz import Genz
from mcbench.scenarios.tracks._problems import (
    Function,
    Problems,
    log_equicorrelated,
    normal_mean,
    quadrature,
)

PROBLEMS = Problems()
GENZ_DIM = 6
# Σ a = h / d^e (Genz 1984, 1987).
GENZ_STEEPNESS = {
    "genz-oscillatory": 110 / GENZ_DIM**1.5,
    "genz-product-peak": 600 / GENZ_DIM**2,
    "genz-corner-peak": 600 / GENZ_DIM**2,
    "genz-gaussian": 100 / GENZ_DIM,
    "genz-continuous": 150 / GENZ_DIM**2,
    "genz-discontinuous": 100 / GENZ_DIM**2,
}
_PEAKS = (0.23, 0.39, 0.74)


def genz_member(name: str, rng: np.random.Generator) -> tuple[Function, float]:
    """A random member and its integral.

    So that a few members do not decide the RMSE, the product peak is scaled to an integral of 1, and the
    jumps of the discontinuous family stay between 0.2 and 0.8.
    """
    a, u = rng.random((2, GENZ_DIM))
    if name == "genz-discontinuous":
        u[:2] = 0.2 + 0.6 * u[:2]
    member = Genz(name.removeprefix("genz-"), a * GENZ_STEEPNESS[name] / a.sum(), u)
    integral = member.integral()
    return (lambda x: member(x) / integral, 1.0) if name == "genz-product-peak" else (member, integral)


def _bump(precision: float, centre: float) -> float:
    """∫ exp(−precision (x − centre)²) over the unit interval."""
    root = np.sqrt(precision)
    return np.sqrt(np.pi) / (2 * root) * (special.erf(root * (1 - centre)) + special.erf(root * centre))


@PROBLEMS.add(9, "Keister 1996", lambda: np.pi**4.5 * special.hyp1f1(4.5, 0.5, -0.25))
def keister(x: Floats) -> Floats:
    return np.pi**4.5 * np.cos(np.linalg.norm(special.ndtri(x), axis=1) / np.sqrt(2))


@PROBLEMS.add(4, "Lepage 1978", lambda: (100 / np.pi) ** 2 * _bump(100, 1 / 3) ** 4)
def two_gaussians(x: Floats) -> Floats:
    first, second = (np.exp(-100 * ((x - centre) ** 2).sum(axis=1)) for centre in (1 / 3, 2 / 3))
    return (100 / np.pi) ** 2 * (first + second) / 2


def _ridge_integral() -> float:
    """It is a round Gaussian whose centre slides along the diagonal."""
    return np.sqrt(400 / np.pi) * quadrature(lambda centre: _bump(100, centre) ** 4, -0.4, 0.5, 1.4)


@PROBLEMS.add(4, "after Lepage 2021 †", _ridge_integral)
def ridge(x: Floats) -> Floats:
    return np.exp(-100 * ((x - x.mean(axis=1, keepdims=True)) ** 2).sum(axis=1))


def _three_peaks_integral() -> float:
    """exp(−50 r) is a mixture of exp(−t r²), with a Lévy law for t."""

    def at(log_t: float) -> float:
        t = np.exp(log_t)
        return 25 / np.sqrt(np.pi * t) * np.exp(-625 / t) * sum(_bump(t, centre) ** 4 for centre in _PEAKS)

    return quadrature(at, 1, 6, 25)


@PROBLEMS.add(4, "Lepage 2021", _three_peaks_integral)
def three_peaks(x: Floats) -> Floats:
    return np.sum([np.exp(-50 * np.linalg.norm(x - centre, axis=1)) for centre in _PEAKS], axis=0)


def _within_five() -> float:
    """Given their common factor, the coordinates are independent."""
    edge, load = 5 / np.sqrt(0.2), np.sqrt(0.8 / 0.2)
    return normal_mean(lambda z: (special.ndtr(edge - load * z) - special.ndtr(-edge - load * z)) ** 6)


@PROBLEMS.add(6, "after Genz 1992 †", _within_five, is_centred=True)
def correlated_normal(x: Floats) -> Floats:
    return 1e6 * np.exp(log_equicorrelated(10 * x - 5, 0.8))


@PROBLEMS.add(5, "traditional †", lambda: 0.4**5 * 8 * np.pi**2 / 15, is_centred=True)
def ball(x: Floats) -> Floats:
    return (np.linalg.norm(x - 0.5, axis=1) <= 0.4).astype(float)


@PROBLEMS.add(8, "Saltelli and Sobol' 1995", lambda: 1.0, is_centred=True)
def sobol_g(x: Floats) -> Floats:
    c = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return ((np.abs(4 * x - 2) + c) / (1 + c)).prod(axis=1)


@PROBLEMS.add(10, "Morokoff and Caflisch 1995", lambda: 1.0)
def morokoff_caflisch(x: Floats) -> Floats:
    return 1.1**10 * x.prod(axis=1) ** 0.1


def _asian_price() -> float:
    """The geometric mean of the 16 prices is lognormal."""
    mean, deviation = 0.03 * 17 / 32, 0.2 * np.sqrt(17 * 33 / 6) / 16
    above = np.exp(mean + deviation**2 / 2) * special.ndtr(mean / deviation + deviation)
    return 100 * np.exp(-0.05) * (above - special.ndtr(mean / deviation))


@PROBLEMS.add(16, "Kemna and Vorst 1990 †", _asian_price)
def asian_option(x: Floats) -> Floats:
    log_prices = np.cumsum(0.03 / 16 + 0.05 * special.ndtri(x), axis=1)
    return np.exp(-0.05) * np.maximum(100 * np.exp(log_prices.mean(axis=1)) - 100, 0)
