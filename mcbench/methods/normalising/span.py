"""One bridge between two states: the estimate, and each draw's part in its error."""

from typing import NamedTuple

import numpy as np

from mcbench.methods.arrays import Floats
from mcbench.methods.normalising.chains import SizeRule, variance_of_mean
from mcbench.methods.normalising.connectivity import disconnected
from mcbench.methods.normalising.tables import log_sum, with_zeros


class Span(NamedTuple):
    """log(Z1 / Z0) is the log mean of some terms over state 0's draws, less that of others over state 1's.

    `terms` holds the two, each scaled to mean 1. `overlap` and `hellinger` are estimates of
    ∫ p0 p1 / (s0 p0 + s1 p1) and ∫ √(p0 p1), where s are the shares of `sizes`. `ratios` are log(q1 / q0)
    at each sample, and `optimal_log_ratio` is the optimal bridge's estimate, whichever bridge this is.
    """

    log_ratio: float
    variance: float
    terms: tuple[Floats, Floats]
    sizes: tuple[float, float]
    overlap: float
    hellinger: float
    converged: bool
    ratios: tuple[Floats, Floats]
    optimal_log_ratio: float


def log_ratios(table: Floats, columns: list[slice], first: int, second: int) -> tuple[Floats, Floats]:
    """log(q_second / q_first) at the draws of each. Raises if either sample misses the other state."""
    at_first = with_zeros(table[second, columns[first]]) - table[first, columns[first]]
    at_second = table[second, columns[second]] - with_zeros(table[first, columns[second]])
    if at_first.max() == -np.inf or at_second.min() == np.inf:
        raise disconnected([[first], [second]])
    return at_first, at_second


def optimal_span(ratios: tuple[Floats, Floats], rules: list[SizeRule], max_iterations: int) -> Span:
    """The optimal bridge, with the samples weighed by the effective sizes of the terms that it averages."""
    span = _solve(ratios, (len(ratios[0]), len(ratios[1])), max_iterations)
    sizes = rules[0](span.terms[0]), rules[1](span.terms[1])
    return span if sizes == span.sizes else _solve(ratios, sizes, max_iterations)


def with_terms(optimal: Span, log_terms: tuple[Floats, Floats], rules: list[SizeRule]) -> Span:
    """The bridge that averages these terms instead, with the delta method's variance."""
    (log_top, top), (log_bottom, bottom) = (_scaled(logs) for logs in log_terms)
    variance = variance_of_mean(top, rules[0]) + variance_of_mean(bottom, rules[1])
    return optimal._replace(
        log_ratio=log_top - log_bottom, variance=variance, terms=(top, bottom), converged=True
    )


def _solve(ratios: tuple[Floats, Floats], sizes: tuple[float, float], max_iterations: int) -> Span:
    """Find the centre c at which each sample would hand as many draws to the other as it takes.

    A draw is attributed to state 1 with odds exp(ratio - c), and c = log ρ - log(m1 / m0) for sizes m. This
    is the limit of Owen's iteration 10.44, which crawls when overlap is poor. In logs the imbalance falls
    with a slope between 0 and 2, so Newton's method inside a bracket needs a few steps at any overlap.
    """
    first, second = ratios
    log_odds = float(np.log(sizes[1] / sizes[0]))
    finite = np.concatenate(ratios)
    finite = finite[np.isfinite(finite)]
    margin = np.log(len(first) + len(second)) + abs(log_odds) + 1
    low, high, centre = finite.min() - margin, finite.max() + margin, float(np.median(finite))
    converged, stride = False, np.inf
    for _ in range(max_iterations):
        (log_top, top), (log_bottom, bottom) = _chances(first - centre), _chances(centre - second)
        root, imbalance = centre, log_top - log_bottom - log_odds
        if abs(imbalance) <= 1e-12 + 4 * np.spacing(abs(centre)):
            converged = True
            break
        low, high = (centre, high) if imbalance > 0 else (low, centre)
        slope = 2 - np.exp(log_top) * (top @ top) / len(top)
        slope -= np.exp(log_bottom) * (bottom @ bottom) / len(bottom)
        centre += imbalance / max(slope, 1e-12)
        if not (low < centre < high and abs(centre - root) < stride):
            centre = (low + high) / 2
        stride = abs(centre - root)

    # The variance (1 / overlap - 1) / (m s0 s1), with the difference taken as the spread of the chances.
    share = sizes[1] / (sizes[0] + sizes[1])
    weights = np.repeat([(1 - share) / len(first), share / len(second)], [len(first), len(second)])
    chances = np.concatenate([np.exp(log_top) * top, 1 - np.exp(log_bottom) * bottom])
    tails = np.exp(-np.abs(np.concatenate(ratios) - root))
    unit = share * (1 - share)
    overlap = float(weights @ (tails / (1 + tails) ** 2) / unit)
    hellinger = float(weights @ (np.sqrt(tails) / (1 + tails)) / np.sqrt(unit))
    spread = float(weights @ (chances - share) ** 2 / unit / (sizes[0] + sizes[1]) / unit)
    variance = spread / overlap if overlap > 1e-290 else np.inf
    log_ratio, overlap, hellinger = root + log_odds, min(overlap, 1), min(hellinger, 1)
    return Span(log_ratio, variance, (top, bottom), sizes, overlap, hellinger, converged, ratios, log_ratio)


def _chances(log_odds: Floats) -> tuple[float, Floats]:
    """The log of the mean of the logistic function, and its values over that mean."""
    shift = min(float(log_odds.max()), 0)
    with np.errstate(over="ignore"):
        scaled = 1 / (np.exp(shift) + np.exp(shift - log_odds))
    mean = scaled.sum() / len(scaled)
    return shift + float(np.log(mean)), scaled / mean


def _scaled(logs: Floats) -> tuple[float, Floats]:
    log_mean = float(log_sum(logs) - np.log(len(logs)))
    return log_mean, np.exp(logs - log_mean)
