"""Mass that an adaptive method saw early on, where its final draws no longer go."""

from collections.abc import Callable, Sequence

import numpy as np

from mcbench.methods.arrays import Floats

# The log density of a proposal, and the number of draws taken from it.
Source = tuple[Callable[[Floats], Floats], int]

# How many times the largest final term puts a draw out of reach, and the standard errors of mass that then
# count. Far out of reach a trace is enough, since a few draws on the flank of a peak show little of its mass.
_LIMITS = np.log(np.array([[3.0, 3.0], [1e3, 1e-2], [1e12, 1e-5]]))
WITNESSES = 64


def witnesses(sizes: Floats) -> np.ndarray:
    """Where the largest few are. Only draws that weighed much when they were made can show a loss."""
    return np.argpartition(sizes, max(sizes.size - WITNESSES, 0))[-WITNESSES:]


def log_intensity(sources: Sequence[Source], points: Floats) -> Floats:
    """log Σ n q: how densely these sources together cover each point."""
    return np.logaddexp.reduce([np.log(draws) + log_density(points) for log_density, draws in sources])


def has_forgotten(
    points: Floats,
    log_heights: Floats,
    *,
    earlier: Sequence[Source],
    final: Sequence[Source],
    log_largest: float,
    log_error: float,
) -> bool:
    """Whether earlier draws show mass that matters, out of the final draws' reach.

    `log_heights` are log |integrand| at the `points`. One is out of reach if, as a final draw, it would have
    added several times as much to the estimate as any did, the most being exp(`log_largest`). The mass at
    such points is estimated from all the sources together, so that one odd draw does not count for much.
    """
    points, log_heights = points[log_heights > -np.inf], log_heights[log_heights > -np.inf]
    if not len(points):
        return False
    log_final = log_intensity(final, points)
    log_terms = log_heights - log_final
    beyond = log_terms > log_largest + _LIMITS[0, 0]
    if not beyond.any():
        return False
    log_all = np.logaddexp(log_final[beyond], log_intensity(earlier, points[beyond]))
    log_masses, log_terms = log_heights[beyond] - log_all, log_terms[beyond]
    return any(
        np.logaddexp.reduce(log_masses[log_terms > log_largest + reach]) > log_error + errors
        for reach, errors in _LIMITS
    )
