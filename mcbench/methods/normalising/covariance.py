"""The asymptotic covariance of the full-model estimate, and when it says that overlap is too poor.

Write W_ki for draw i's weight under state k (each row sums to 1) and N for the diagonal matrix of counts.
Every estimate here is linear in some vector v over the draws that sums to zero, such as W_r - W_s for
log(Z_r / Z_s). Kong et al. 2006, equation 3.4, then reads

    var = vᵀv + (N W v)ᵀ H⁻ (N W v),    H = N - N W Wᵀ N.

Neither term can be negative. H is a graph Laplacian, which can be inverted without a subtraction, so the
variance keeps growing as overlap falls, where a pseudo-inverse would drop the faint link and report little.
"""

import numpy as np

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.caution import caution
from mcbench.methods.normalising.connectivity import components, name_groups
from mcbench.methods.normalising.kernels import eliminate
from mcbench.methods.weight_checks import warn_of_weights, worth_checking

_UNBOUNDED = 1e280  # a variance this large comes from a link that underflowed
_ROUNDING = 1e-13
_POOREST_OVERLAP = 0.002


def log_ratio_covariance(gram: Floats, counts: Floats | Ints, reference: int = 0) -> Floats:
    """The covariance of log(Z / Z_reference) over all states, from W Wᵀ."""
    cross = gram - gram[:, [reference]]
    covariance = cross - cross[reference]
    covariance += fitting_covariance(gram, counts, cross, reference)
    # A state that is a multiple of the reference is left with rounding alone.
    exact = covariance.diagonal() <= _ROUNDING * gram[reference, reference]
    covariance[exact] = covariance[:, exact] = 0
    return (covariance + covariance.T) / 2


def fitting_covariance(gram: Floats, counts: Floats | Ints, cross: Floats, near: int) -> Floats:
    """The term in H, for columns W v. It is accurate in every entry if each v involves state `near`."""
    order = counts.nonzero()[0]
    ground = (counts * gram[near])[order].argmax()
    order[ground], order[-1] = order[-1], order[ground]
    sizes = counts[order, None]
    links, loads = sizes * gram[order][:, order] * sizes.T, sizes * cross[order]
    pivots = eliminate(np.ascontiguousarray(links), loads)
    loads = loads[:-1] / np.sqrt(pivots)[:, None]
    covariance = loads.T @ loads
    covariance[np.abs(covariance) > _UNBOUNDED] *= np.inf
    return covariance


def overlaps_poorly(variance: Floats | float, draws: Ints | float) -> np.ndarray:
    """Whether a log ratio is uncertain by more than 1, or rests on a sliver of the smaller sample."""
    return np.asarray((variance > 1) | (variance * _POOREST_OVERLAP * draws > 1))


def warn_of_gaps(groups: list[Ints] | list[list[int]]) -> None:
    """Warn that these groups of states barely overlap."""
    caution(
        f"poor overlap between the states {name_groups(groups)}: ratios between these groups, and their "
        "standard errors, are unreliable; add states in between, or warp them together"
    )


def check_overlap(gram: Floats, counts: Ints, covariance: Floats) -> None:
    """Warn unless the sampled states are joined by a chain of ratios that are each well determined."""
    sampled = counts.nonzero()[0]
    sizes, variances = counts[sampled], covariance.diagonal()[sampled]
    if not overlaps_poorly(4 * variances.max(), int(sizes.max())):
        return
    # Two upper bounds on each pair's variance: the second survives rounding far from state 0.
    pairs = np.ix_(sampled, sampled)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        joint = (1 + _ROUNDING) * np.add.outer(variances, variances) - 2 * covariance[pairs]
        direct = 1 / (np.outer(sizes, sizes) * gram[pairs]) - np.add.outer(1 / sizes, 1 / sizes)
        poor = overlaps_poorly(np.fmin(joint, direct), np.minimum.outer(sizes, sizes))
    groups = components(~poor)
    if len(groups) > 1:
        warn_of_gaps([sampled[group] for group in groups])


def check_spread(what: str, *weights: Floats) -> dict[str, float]:
    """Warn if any of these weights fall on a handful of draws or have a heavy tail. Gives the diagnostics."""
    suspect = [row for row in weights if _worth_checking(np.abs(row))]
    return (
        warn_of_weights(what, "draw from a distribution closer to it", *suspect, always=False)
        if suspect
        else {}
    )


def _worth_checking(sizes: Floats) -> bool:
    total = float(sizes.sum())
    if total == 0:
        return False
    shares = sizes / total
    return worth_checking(len(shares), 1 / float(shares @ shares), float(shares.max()))
