"""Veach and Guibas's multiple importance sampling."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError, unknown
from mcbench.methods.arrays import Floats, Ints, as_counts, as_table, as_vector, check_log_density
from mcbench.methods.estimate import Estimate
from mcbench.methods.weighting.plain import importance, self_normalised


def multiple_importance(
    log_target: ArrayLike,
    log_q: ArrayLike,
    counts: ArrayLike,
    values: ArrayLike | None = None,
    *,
    heuristic: str | Callable[[Floats, Ints], ArrayLike] = "balance",
    power: float = 2.0,
    ratio: bool = False,
) -> Estimate:
    """Estimate ∫ h p by Σₖ (1/nₖ) Σᵢ λₖ h p / qₖ over proposal k's own draws (Tan 2004, equation 12).

    `log_q` is (proposals, draws), with the draws in the proposals' order. The heuristic `balance` has
    λₖ ∝ nₖ qₖ, which is stratified importance sampling; `power` has λₖ ∝ (nₖ qₖ)^power. A function of
    (log_q, counts) may return the table of λ itself: each column must add up to 1, and λₖ must be 0
    where qₖ or nₖ is. `ratio` divides by the same estimate of ∫ p, and needs `values`.

    Any such λ is unbiased, and none beats `likelihood` asymptotically (Tan's Theorem 6).
    """
    target = as_vector(log_target, "log_target")
    table, sizes = as_table(log_q, "log_q", target.size), as_counts(counts, target.size)
    if len(sizes) != len(table):
        raise InputError(f"log_q has {len(table)} rows, but there are {len(sizes)} counts")
    check_log_density(target, "log_target")
    check_log_density(table, "log_q")
    with np.errstate(divide="ignore"):
        log_rates = table + np.log(sizes / target.size)[:, None]
    own = np.repeat(np.arange(len(sizes)), sizes), np.arange(target.size)
    if log_rates[own].min() == -np.inf:
        raise InputError(
            f"draw {log_rates[own].argmin()} has zero density under its own proposal; "
            "the draws must be in the order of counts"
        )
    if callable(heuristic):
        split = _checked(heuristic(table, sizes), log_rates)[own]
        with np.errstate(divide="ignore"):
            log_split, signs = np.log(np.abs(split)), np.sign(split)
    elif heuristic in ("balance", "power"):
        if not 0 < power < np.inf:
            raise InputError(f"power must be positive and finite, not {power}")
        scores = log_rates * (power if heuristic == "power" else 1)
        log_split, signs = scores[own] - np.logaddexp.reduce(scores), np.ones(target.size)
    else:
        raise unknown("heuristic", heuristic, ["balance", "power"])
    log_weights = target + log_split - log_rates[own]
    integrand = signs if values is None else signs * as_vector(values, "values", target.size)
    if not ratio:
        return importance(log_weights, integrand, counts=sizes)
    if values is None or signs.min() < 0:
        raise InputError("a ratio needs values, and a heuristic with no negative weights")
    return self_normalised(log_weights, integrand, counts=sizes)


def _checked(split: ArrayLike, log_rates: Floats) -> Floats:
    table = np.asarray(split, dtype=np.float64)
    if table.shape != log_rates.shape:
        raise InputError(f"the heuristic must return shape {log_rates.shape}, not {table.shape}")
    wrong = ~(np.abs(table.sum(axis=0) - 1) < 1e-9) | ((table != 0) & (log_rates == -np.inf)).any(axis=0)
    if wrong.any():
        raise InputError(
            f"the heuristic's weights at draw {wrong.argmax()} must add up to 1, and be 0 for a proposal "
            "that has no draws or no density there"
        )
    return table
