"""The search for a box's highest and lowest points, on a hard budget."""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import optimize

from mcbench.methods.arrays import Floats
from mcbench.methods.integrand import Integrand

# Of a side, for divided differences. The search keeps as far from the faces, where f may be infinite.
_STEP = 1e-6
_STARTS, _GRADIENTS = 24, 6


class Survey(NamedTuple):
    """`mode` is whichever extreme lies farther from the box's mean, and `opposite` is f at the other."""

    lower: Floats
    upper: Floats
    mode: Floats
    at_mode: float
    opposite: float

    @property
    def spread(self) -> float:
        """Half of Owen's s(R), volume × range, which cannot overflow."""
        return float(np.prod(self.upper - self.lower)) * abs(self.at_mode / 2 - self.opposite / 2)


def survey_cost(dim: int, effort: int = 1) -> int:
    """The most evaluations that a survey takes."""
    return effort * (_STARTS + 2 * _GRADIENTS * (dim + 1))


def survey(
    integrand: Integrand, lower: Floats, upper: Floats, rng: np.random.Generator, effort: int = 1
) -> Survey:
    """Random points, then a quasi-Newton search from the highest and from the lowest of them."""
    widths = upper - lower
    starts = _STEP + (1 - 3 * _STEP) * rng.random((effort * _STARTS, len(lower)))
    values = integrand(lower + widths * starts)
    unit = float(np.abs(values).max()) or 1.0
    found = [(starts[0], float(values[0]))] * 2
    if values.min() < values.max():
        found = [
            _descend(integrand, lower, widths, starts[index], values[index], sign * unit, effort * _GRADIENTS)
            for sign, index in ((1, values.argmin()), (-1, values.argmax()))
        ]
    mean = np.mean(values / unit) * unit
    (_, opposite), (mode, at_mode) = sorted(found, key=lambda extreme: abs(extreme[1] / 2 - mean / 2))
    return Survey(lower, upper, lower + widths * mode, at_mode, opposite)


class _Spent(Exception):
    """SciPy's own limit on evaluations is checked only between line searches, so it can be overrun."""


def _descend(
    integrand: Integrand, lower: Floats, widths: Floats, start: Floats, value: float, unit: float, calls: int
) -> tuple[Floats, float]:
    """The point with the least f/`unit` that `calls` gradients find, in the box's own coordinates."""
    stencil = _STEP * np.eye(len(start) + 1, len(start), k=-1)
    best = start, float(value)

    def objective(point: Floats) -> tuple[float, Floats]:
        nonlocal best, calls
        if not calls:
            raise _Spent
        calls -= 1
        values = integrand(lower + widths * (point + stencil))
        if np.sign(unit) * values[0] < np.sign(unit) * best[1]:
            best = point.copy(), float(values[0])
        # A peak can be many orders above the start. On this scale a Gaussian one is a parabola.
        with np.errstate(over="ignore"):
            heights = np.arcsinh(np.clip(values / unit, -1e300, 1e300))
        return heights[0], (heights[1:] - heights[0]) / _STEP

    with contextlib.suppress(_Spent):
        bounds = optimize.Bounds(_STEP, 1 - 2 * _STEP)
        optimize.minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-3}
        )
    return best
