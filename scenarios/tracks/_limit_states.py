"""The rare-event track's functions g, each with P[g(X) ≤ 0] for a standard normal X.

A name with "rp" gives the problem's number in TNO's reliability challenge. Most truths are the mean over one
coordinate of a normal tail in the other.
"""

import numpy as np
from scipy import special
from scipy.special import ndtr

from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.tracks._problems import Problems, normal_mean, quadrature

PROBLEMS = Problems()
_TNO = "Rozsas and Slobbe 2019"
_ROOT_2 = np.sqrt(2)


def _four_branch_chance() -> float:
    return 2 * ndtr(-3.5) + normal_mean(lambda u: 2 * ndtr(-3 - 0.2 * u**2), (-3.5, 3.5))


@PROBLEMS.add(2, "Waarts 2000", _four_branch_chance)
def four_branch(x: Floats) -> Floats:
    total, gap = x[:, 0] + x[:, 1], x[:, 0] - x[:, 1]
    return np.minimum(3 + 0.1 * gap**2 - np.abs(total) / _ROOT_2, 7 / _ROOT_2 - np.abs(gap))


@PROBLEMS.add(
    2, "Der Kiureghian and Dakessian 1998", lambda: normal_mean(lambda z: ndtr(0.5 * (z - 0.1) ** 2 - 5))
)
def parabola(x: Floats) -> Floats:
    return 5 - x[:, 1] - 0.5 * (x[:, 0] - 0.1) ** 2


@PROBLEMS.add(2, _TNO, lambda: normal_mean(lambda u: ndtr(-2.5 - 0.2 * u**2)))
def rp22(x: Floats) -> Floats:
    return 2.5 - (x[:, 0] + x[:, 1]) / _ROOT_2 + 0.1 * (x[:, 0] - x[:, 1]) ** 2


def _rp25_chance() -> float:
    corner = 64 - np.sqrt(64**2 - 272)
    return normal_mean(lambda z: ndtr(-2 - z**2 / 8) - ndtr(32 - 16 * z), (corner, 3, 12))


@PROBLEMS.add(2, _TNO, _rp25_chance)
def rp25(x: Floats) -> Floats:
    return np.maximum(x[:, 0] ** 2 - 8 * x[:, 1] + 16, 32 - 16 * x[:, 0] + x[:, 1])


def _rp28_chance() -> float:
    def given(z: float) -> float:
        first = 78064 + 11710 * z
        return ndtr(np.sign(first) * (146.14 / first - 0.0104) / 0.00156)

    return normal_mean(given, (-12, -78064 / 11710, -4, 0, 12))


@PROBLEMS.add(2, _TNO, _rp28_chance)
def rp28(x: Floats) -> Floats:
    return (78064 + 11710 * x[:, 0]) * (0.0104 + 0.00156 * x[:, 1]) - 146.14


@PROBLEMS.add(2, _TNO, lambda: normal_mean(lambda z: ndtr(-2 - 256 * z**4), (-1, 0, 1)))
def rp31(x: Floats) -> Floats:
    return 2 - x[:, 1] + 256 * x[:, 0] ** 4


@PROBLEMS.add(3, _TNO, lambda: ndtr(-3) + normal_mean(lambda z: ndtr((z - np.sqrt(27)) / _ROOT_2), (-12, 3)))
def rp33(x: Floats) -> Floats:
    return np.minimum(np.sqrt(27) - x.sum(axis=1), 3 - x[:, 2])


def _rp35_chance() -> float:
    def given(z: float) -> float:
        above, beyond = ndtr(-2 - np.exp(-0.1 * z**2) - (0.2 * z) ** 4), ndtr(-4.5 / abs(z))
        return max(above, beyond) if z > 0 else above + beyond

    return normal_mean(given, (-12, 0, 1, 2, 12))


@PROBLEMS.add(2, _TNO, _rp35_chance)
def rp35(x: Floats) -> Floats:
    x1, x2 = x.T
    return np.minimum(2 - x2 + np.exp(-0.1 * x1**2) + (0.2 * x1) ** 4, 4.5 - x1 * x2)


@PROBLEMS.add(20, _TNO, lambda: special.gammainc(20, 8.951))
def rp54(x: Floats) -> Floats:
    return -special.log_ndtr(-x).sum(axis=1) - 8.951


@PROBLEMS.add(100, _TNO, lambda: normal_mean(lambda z: special.chdtr(99, 45 + 10 * z), (-4.5, 2, 12)))
def rp63(x: Floats) -> Floats:
    return 0.1 * (x[:, 1:] ** 2).sum(axis=1) - x[:, 0] - 4.5


@PROBLEMS.add(10, _TNO, lambda: ndtr(-5))
def rp107(x: Floats) -> Floats:
    return 5 * np.sqrt(10) - x.sum(axis=1)


@PROBLEMS.add(2, _TNO, lambda: ndtr(-4) + ndtr(-5) - ndtr(-4) * ndtr(-5))
def rp110(x: Floats) -> Floats:
    x1, x2 = x.T
    return np.minimum(
        np.where(x1 <= 3.5, 0.85 - 0.1 * x1, 4 - x1), np.where(x2 <= 2, 2.3 - x2, 0.5 - 0.1 * x2)
    )


@PROBLEMS.add(2, _TNO, lambda: 2 / np.pi * quadrature(special.k0, 12.5, 60))
def rp111(x: Floats) -> Floats:
    return 12.5 - np.abs(x[:, 0] * x[:, 1])


@PROBLEMS.add(100, "after Engelund and Rackwitz 1993", lambda: ndtr(-5))
def linear_100(x: Floats) -> Floats:
    return 5 - x.sum(axis=1) / 10
