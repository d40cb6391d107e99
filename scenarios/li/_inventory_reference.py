"""P and μ of the oil inventory model, without simulation.

Each month's density comes from its characteristic function, and the months are convolved on a grid.
"""

import functools

import numpy as np
from scipy import special

from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.li import _inventory as inventory
from mcbench.scenarios.li._inventory import Model

_PERIOD = 1 << 14  # wider than a month's distribution, so that none of it wraps round
_HIGHEST_FREQUENCY = 0.09  # beyond it Y1's factor is below 1e-17
_LARGEST = 4000  # a month draws more with probability below 1e-30
_DEGREE_DAYS = 60.0


def exact_values(model: Model) -> tuple[float, float]:
    """P and μ, to about eight digits: the grid's error is O(step²), and is extrapolated away."""
    densities = [monthly_density(model, month) for month in range(3)]
    probability, cost = (4 * _on_grid(densities, 1) - _on_grid(densities, 2)) / 3
    return float(probability), float(cost)


def _on_grid(densities: list[Floats], step: int) -> Floats:
    months = [density[::step] * step for density in densities]
    for masses in months:
        masses[0] = 1 - masses[1:].sum()  # the atom of max(0, ·), with the trapezoid's end
    total = functools.reduce(np.convolve, months)
    shortage = step * np.arange(len(total)) - inventory.INVENTORY
    return np.array([np.heaviside(shortage, 0.5), inventory.PENALTY * np.maximum(shortage, 0)]) @ total


def monthly_density(model: Model, month: int, tilt: float = 0.0) -> Floats:
    """The density at x = 0, 1, 2, ... of a month's X before it is cut off at zero, times exp(tilt × x).

    Tilting the transform keeps the far tail accurate, where tilting the density would magnify its rounding.
    """
    s = tilt + 1j * np.arange(0, _HIGHEST_FREQUENCY, 2 * np.pi / _PERIOD)
    sd, limit, rate = inventory.Y_SD, inventory.Z2_LIMIT, inventory.Z2_RATE
    y1 = np.exp(s * model.y1_mean[month] + (sd * s) ** 2 / 2)
    z1 = (1 + inventory.Z1_SCALE * s) ** -inventory.Z1_SHAPE[month]
    z2 = np.expm1(limit * (rate - s)) / (rate - s) * rate / np.expm1(limit * rate)

    # Given d, the rest is 10d plus a normal variable that is censored at −floor.
    d, weights = _degree_days(month)
    mean = (inventory.Y2_MEAN[month] + 40 * d - 3000)[:, None]
    rest = np.exp(s * mean + (sd * s) ** 2 / 2)
    if model.floor > -np.inf:
        cut = (-model.floor - mean) / sd
        rest = rest * special.ndtr(cut - sd * s) + special.ndtr(-cut) * np.exp(-s * model.floor)
    transform = y1 * z1 * z2 * (weights @ (np.exp(10 * s * d[:, None]) * rest))
    return np.fft.irfft(transform.conj(), _PERIOD)[:_LARGEST]


@functools.cache
def _degree_days(month: int) -> tuple[Floats, Floats]:
    """Nodes and weights for d: its atom at zero, then Gauss–Legendre."""
    x, w = np.polynomial.legendre.leggauss(128)
    d, mean, sd = _DEGREE_DAYS * (x + 1) / 2, 60 - inventory.T_MEAN[month], inventory.T_SD
    density = np.exp(-0.5 * ((d - mean) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
    return np.append(0, d), np.append(special.ndtr(-mean / sd), w * _DEGREE_DAYS / 2 * density)
