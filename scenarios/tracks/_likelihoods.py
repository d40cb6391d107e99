"""The evidence track's log likelihoods on the unit cube, each with the log of its integral.

The prior's transform is inside each function. A dagger marks a standard form with our constants.
"""

from functools import partial

import numpy as np
from scipy import special

from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.tracks._problems import Problem, Problems, log_equicorrelated, log_normal, quadrature

PROBLEMS = Problems()
_FEROZ = "Feroz, Hobson and Bridges 2009"
_EFFECTS = np.array([28, 8, -3, 7, -1, 1, 18, 12])
_ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
# For the radiata pine: the residual sum of squares is _TOTAL − 2 _CROSS·β + _SQUARES·β².
_TOTAL, _CROSS, _SQUARES = 412258500, np.array([252340, 311859.666667]) / 2, np.array([42, 846.738333333])
_PRIOR_MEANS, _PRIOR_PRECISIONS = np.array([3000, 185]), np.array([0.06, 6])


def _eggbox_evidence() -> float:
    """The midpoint rule is exact to rounding, as the function is even about each edge."""
    axis = (np.arange(600) + 0.5) / 600
    return special.logsumexp(eggbox(np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2))) - 2 * np.log(
        600
    )


@PROBLEMS.add(2, _FEROZ, _eggbox_evidence)
def eggbox(x: Floats) -> Floats:
    return (2 + np.cos(5 * np.pi * x).prod(axis=1)) ** 5


def _shells_evidence(dim: int) -> float:
    """Under 1e-7 of a shell lies outside the cube."""
    area = 2 * np.pi ** (dim / 2) / special.gamma(dim / 2)
    radial = quadrature(lambda r: float(np.exp(log_normal(r, 2, 0.1))) * r ** (dim - 1), 0, 2, 4)
    return np.log(2 * area * radial) - dim * np.log(12)


def shells(x: Floats) -> Floats:
    t = 12 * x - 6
    rest = (t[:, 1:] ** 2).sum(axis=1)
    return np.logaddexp(*(log_normal(np.sqrt((t[:, 0] - c) ** 2 + rest), 2, 0.1) for c in (-3.5, 3.5)))


for _dim in (2, 5, 10):
    PROBLEMS[f"shells-{_dim}"] = Problem(_dim, shells, partial(_shells_evidence, _dim), _FEROZ)


@PROBLEMS.add(10, "traditional †", lambda: -10 * np.log(20), is_centred=True)
def gaussian_10(x: Floats) -> Floats:
    return log_equicorrelated(20 * x - 10, 0.95)


@PROBLEMS.add(25, "after Speagle 2020 †", lambda: -25 * np.log(20), is_centred=True)
def gaussian_25(x: Floats) -> Floats:
    return log_equicorrelated(20 * x - 10, 0.4)


def _rosenbrock_evidence() -> float:
    def across(t: float) -> float:
        return np.sqrt(np.pi) / 20 * (special.erfc(10 * (t**2 - 5)) - special.erfc(10 * (t**2 + 5)))

    return np.log(quadrature(lambda t: np.exp(-((1 - t) ** 2)) * across(t), -2.5, -2, 2, 2.5) / 100)


@PROBLEMS.add(2, "Rosenbrock 1960 †", _rosenbrock_evidence)
def rosenbrock(x: Floats) -> Floats:
    t1, t2 = (10 * x - 5).T
    return -((1 - t1) ** 2) - 100 * (t2 - t1**2) ** 2


def _funnel_evidence() -> float:
    def given(t: float) -> float:
        return np.exp(log_normal(t, 0, 3)) * special.erf(30 * np.exp(-t / 2) / np.sqrt(2)) ** 9

    return np.log(quadrature(given, -10, 3, 10)) - np.log(20) - 9 * np.log(60)


@PROBLEMS.add(10, "Neal 2003 †", _funnel_evidence, is_centred=True)
def funnel(x: Floats) -> Floats:
    t = 20 * x[:, :1] - 10
    return log_normal(t[:, 0], 0, 3) + log_normal(60 * x[:, 1:] - 30, 0, np.exp(t / 2)).sum(axis=1)


def _loggamma_evidence() -> float:
    def skewed(mode: float) -> float:
        return np.exp(-np.exp(-30 * mode)) - np.exp(-np.exp(30 * (1 - mode)))

    return np.log((skewed(1 / 3) + skewed(2 / 3)) / 2) + 4 * np.log(skewed(2 / 3))  # the normals lose 1e-23


@PROBLEMS.add(10, "Beaujean and Caldwell 2013, as scaled by Buchner 2016", _loggamma_evidence)
def loggamma(x: Floats) -> Floats:
    low, high = 30 * (x[:, :2] - 1 / 3), 30 * (x - 2 / 3)
    skewed, normal = high[:, 2:6], high[:, 6:]
    first = np.logaddexp(low[:, 0] - np.exp(low[:, 0]), high[:, 0] - np.exp(high[:, 0]))
    second = np.logaddexp(log_normal(low[:, 1]), log_normal(high[:, 1]))
    rest = (skewed - np.exp(skewed)).sum(axis=1) + log_normal(normal).sum(axis=1)
    return first + second + rest + 10 * np.log(30) - np.log(4)


@PROBLEMS.add(20, "Skilling 2006", lambda: np.log(100 + special.erf(5 / np.sqrt(2)) ** 20), is_centred=True)
def spike_and_slab(x: Floats) -> Floats:
    squares = ((x - 0.5) ** 2).sum(axis=1)
    spike, slab = (-squares / (2 * width**2) - 10 * np.log(2 * np.pi * width**2) for width in (0.01, 0.1))
    return np.logaddexp(np.log(100) + spike, slab)


def _eight_schools_evidence() -> float:
    """Given tau, the effects are jointly normal."""

    def given(u: float) -> float:
        covariance = 25 + np.diag(_ERRORS**2 + (5 * np.tan(np.pi * u / 2)) ** 2)
        form = _EFFECTS @ np.linalg.solve(covariance, _EFFECTS)
        return np.exp(-0.5 * (form + np.linalg.slogdet(2 * np.pi * covariance)[1]))

    return np.log(quadrature(given, 0, 1))


@PROBLEMS.add(10, "Rubin 1981", _eight_schools_evidence)
def eight_schools(x: Floats) -> Floats:
    z, tau = special.ndtri(x), 5 * np.tan(np.pi * x[:, 1:2] / 2)
    return log_normal(_EFFECTS, 5 * z[:, :1] + tau * z[:, 2:], _ERRORS).sum(axis=1)


def _radiata_evidence() -> float:
    """The prior is conjugate."""
    precisions, pulled = _SQUARES + _PRIOR_PRECISIONS, _CROSS + _PRIOR_PRECISIONS * _PRIOR_MEANS
    residual = _TOTAL + _PRIOR_PRECISIONS @ _PRIOR_MEANS**2 - (pulled**2 / precisions).sum()
    gamma = special.gammaln(24) - special.gammaln(3) + 3 * np.log(18e4) - 24 * np.log(18e4 + residual / 2)
    return gamma + np.log(_PRIOR_PRECISIONS / precisions).sum() / 2 - 21 * np.log(2 * np.pi)


@PROBLEMS.add(3, "Williams 1959; the priors of Friel and Wyse 2012", _radiata_evidence)
def radiata_pine(x: Floats) -> Floats:
    tau = special.gammaincinv(3, x[:, 0]) / 18e4
    beta = _PRIOR_MEANS + special.ndtri(x[:, 1:]) / np.sqrt(_PRIOR_PRECISIONS * tau[:, None])
    return 21 * np.log(tau / (2 * np.pi)) - tau * (_TOTAL - 2 * beta @ _CROSS + beta**2 @ _SQUARES) / 2
