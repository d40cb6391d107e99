"""Press and Farrar's Miser (Owen, section 10.6)."""

import numpy as np

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats, Ints, as_rng, as_size
from mcbench.methods.estimate import Estimate
from mcbench.methods.integrand import Function, Integrand, magnitude
from mcbench.methods.partitions.boxes import sample_boxes, stratified_estimate

_POWER = 2 / 3  # 2/(1 + α), with the chapter's α = 2


def miser(
    f: Function,
    dim: int,
    *,
    evaluations: int,
    rng: np.random.Generator,
    dither: float = 0.0,
    pilot: float = 0.1,
    least: int = 15,
) -> Estimate:
    """Estimate the integral of `f` over the unit cube by recursive stratified sampling.

    A box spends a `pilot` share of its evaluations on finding the axis whose halves have the least
    s_L^(2/3) + s_R^(2/3), and hands the rest to those halves in the ratio of the two terms (Owen, equation
    10.27). s is a half's volume times the range of f at its pilot points. `dither` moves each cut to
    (1 ± dither)/2 of the side; about 0.1 helps with a peak at the centre, which halving only shares out.

    Where the chapter is silent: a box is split if it has at least 4 × `least` evaluations, a pilot has at
    least `least`, each half gets `least` before the ratio is applied, and an axis needs two pilot points on
    each side. Ties between axes are broken at random. All boxes of one depth are evaluated in one call of
    `f`.

    Unbiased, and it uses exactly `evaluations`. The diagnostics are the number of `regions` and the
    `search_share` that went on pilots, which is over a half in large runs. It needs structure along the axes;
    a half whose pilot misses a narrow peak is starved, and the standard error is then too small.
    """
    dim, least = as_size(dim, "dim"), as_size(least, "least", 2)
    if not 0 <= dither < 1:
        raise InputError(f"dither must be from 0 to below 1, not {dither}")
    if not 0 < pilot <= 0.5:
        raise InputError(f"pilot must be a share above 0 and at most 0.5, not {pilot}")
    integrand, rng = Integrand(f), as_rng(rng)
    lower, upper = np.zeros((1, dim)), np.ones((1, dim))
    budgets = np.array([as_size(evaluations, "evaluations", 2)])
    leaves = []
    while True:
        split = budgets >= 4 * least
        leaves.append((lower[~split], upper[~split], budgets[~split]))
        if not split.any():
            break
        lower, upper, budgets = lower[split], upper[split], budgets[split]
        pilots = np.maximum((pilot * budgets).astype(np.int64), least)
        fractions = (1 + dither * rng.choice([-1.0, 1.0], lower.shape)) / 2
        axes, cuts, left_shares = _best_cuts(integrand, lower, upper, fractions, pilots, rng)
        left = least + np.rint(left_shares * (budgets - pilots - 2 * least)).astype(np.int64)
        on_axis = np.arange(dim) == axes[:, None]
        lower = np.concatenate([lower, np.where(on_axis, cuts, lower)])
        upper = np.concatenate([np.where(on_axis, cuts, upper), upper])
        budgets = np.concatenate([left, budgets - pilots - left])
    lower, upper, budgets = (np.concatenate(parts) for parts in zip(*leaves, strict=True))
    estimate = stratified_estimate(integrand, lower, upper, budgets, rng)
    integrand.warn_if_always_zero()
    return estimate


def _best_cuts(
    integrand: Integrand,
    lower: Floats,
    upper: Floats,
    fractions: Floats,
    pilots: Ints,
    rng: np.random.Generator,
) -> tuple[Ints, Floats, Floats]:
    """Each box's best axis, its cut on every axis, and the left half's share of the evaluations."""
    cuts = lower + fractions * (upper - lower)
    points = sample_boxes(lower, upper, pilots, rng)
    values = integrand(points)
    values = values / magnitude(values)
    on_left = points < np.repeat(cuts, pilots, axis=0)
    starts = np.cumsum(pilots) - pilots
    terms, eligible = [], np.ones(cuts.shape, dtype=bool)
    for side, volumes in ((on_left, fractions), (~on_left, 1 - fractions)):
        highest = np.maximum.reduceat(np.where(side, values[:, None], -np.inf), starts)
        lowest = np.minimum.reduceat(np.where(side, values[:, None], np.inf), starts)
        eligible &= np.add.reduceat(side, starts, dtype=np.int64) >= 2
        terms.append((volumes * np.maximum(highest - lowest, 0)) ** _POWER)
    totals = terms[0] + terms[1]
    informed = eligible & (totals > 0)
    left_shares = np.divide(terms[0], totals, out=fractions.copy(), where=informed)
    costs = np.where(eligible, totals, np.inf)
    axes = np.argmax(rng.random(cuts.shape) + (costs == costs.min(axis=1, keepdims=True)), axis=1)
    return axes, cuts, left_shares[np.arange(len(axes)), axes]
