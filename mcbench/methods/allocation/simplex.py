"""Minimise a variance over mixture proportions that have lower bounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from mcbench.methods.arrays import Floats

_ITERATIONS = 100
_TOLERANCE = 1e-5
_HALVINGS = 30


class Expansion(NamedTuple):
    """A function's value and derivatives at one point."""

    value: float
    gradient: Floats
    hessian: Floats


def minimise_on_simplex(
    expand: Callable[[Floats], Expansion], lower: Floats, start: Expansion
) -> tuple[Floats, Expansion, bool]:
    """The minimiser of F over {α ≥ lower, Σα = 1}, the expansion there, and whether it was reached.

    F must be positive with F(cα) = F(α)/c, as variances are. Write α = lower·Σx + (1 − Σlower)x. The
    minimiser of F(x) + cΣx over x ≥ 0 is then a multiple of the one sought, so the constraint on the
    sum drops out and a Newton step is a non-negative least-squares problem. General solvers need
    several times as many passes over the pilot, as F's curvature grows without limit near zero.

    `start` is the expansion at the centre of the region. For convex F the stopping rule bounds the
    relative excess over the minimum.
    """
    size, slack = len(lower), 1 - lower.sum()
    to_shares = lower[:, None] + slack * np.eye(size)
    x = np.full(size, 1 / size)
    here = start
    for _ in range(_ITERATIONS):
        gradient = here.gradient @ to_shares / here.value + 1
        violation = max(-gradient.min(), gradient[x > 0].max())  # of the conditions for a minimum
        if violation < _TOLERANCE:
            return lower + slack * x, here, True
        step = _newton_step(x, gradient, to_shares.T @ here.hessian @ to_shares / here.value)
        for _ in range(_HALVINGS):
            trial = (x + step) / (x + step).sum()
            there = expand(lower + slack * trial)
            if there.value < here.value:
                break
            if -gradient @ step < 1e-14:  # what is left to gain is below rounding
                return lower + slack * x, here, bool(violation < np.sqrt(_TOLERANCE))
            step /= 2
        else:
            break
        x, here = trial, there
    return lower + slack * x, here, False


def _newton_step(x: Floats, gradient: Floats, hessian: Floats) -> Floats:
    # A share falls at most tenfold in a step until it is small: Newton recovers slowly from an overshoot.
    floor = np.where(x > 1e-3, 0.1 * x, 0.0)
    if len(x) == 2:  # along the one free direction the step has a closed form, at a tenth of the cost
        curvature = max(abs(hessian[0, 0] - 2 * hessian[0, 1] + hessian[1, 1]), 1e-9)
        move = min(max((gradient[1] - gradient[0]) / curvature, floor[0] - x[0]), x[1] - floor[1])
        return np.array([move, -move])
    scale = np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-8))
    curvatures, axes = np.linalg.eigh(hessian / scale / scale[:, None])
    roots = np.sqrt(np.maximum(np.abs(curvatures), 1e-9))
    factor = roots[:, None] * axes.T
    goal = factor @ (scale * (x - floor)) - (gradient / scale) @ axes / roots
    return floor + nnls(factor, goal, maxiter=50 * len(x))[0] / scale - x
