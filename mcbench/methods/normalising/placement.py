"""Placing the constants where Newton's method cannot: at the start, and across gaps in the overlap."""

import numpy as np

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.normalising.kernels import spanning_tree
from mcbench.methods.normalising.tables import LOG_ZERO, blocks, log_sum

_PROBES = 32  # draws of each state that the start looks at
_SWEEPS = 50


def starting_point(table: Floats, sampled: Ints, sizes: Ints) -> Floats:
    """Rough log constants of the sampled states, chained along a tree of near neighbours.

    A link is the median log ratio over equally many draws of its two states, which is where their optimal
    bridge tends as overlap falls. Draws that are not grouped by state only make the start worse.
    """
    states = len(sampled)
    probes = max(1, min(_PROBES, table.shape[1] // (4 * states)))
    columns = (sizes.cumsum() - sizes)[:, None] + sizes[:, None] * np.arange(probes) // probes
    probe = np.maximum(table[sampled[:, None, None], columns], LOG_ZERO, dtype=np.float64)
    means = probe.sum(axis=2)
    means -= means.diagonal().copy()
    log_z = np.zeros(states)
    for parent, child in zip(*spanning_tree(means + means.T), strict=True):
        own, other = probe[child].take((parent, child), axis=0), probe[parent].take((parent, child), axis=0)
        ratios = (own - other)[np.minimum(own, other) > LOG_ZERO]
        ratios.sort()
        median = (ratios[(len(ratios) - 1) // 2] + ratios[len(ratios) // 2]) / 2 if len(ratios) else 0.0
        log_z[child] = log_z[parent] + median
    return log_z


def balance_groups(table: Floats, sampled: Ints, log_scale: Floats, groups: list[Ints]) -> Floats:
    """The shifts of log Z that solve the likelihood equations between groups that barely overlap.

    Each draw then belongs to one group, and the equations say that across any cut as much weight leaks one
    way as the other. The leaks are far below rounding in the residual, so they are balanced in logs.
    `log_scale` is log(count / Z) for each sampled state.
    """
    leaks = np.full((len(groups), len(groups)), -np.inf)  # [g, h]: weight that g takes from the draws of h
    for block in blocks(table):
        terms = table[sampled, block] + log_scale[:, None]
        shares = np.array([log_sum(terms[group], axis=0) for group in groups])
        shares -= shares.max(axis=0)
        owners = shares.argmax(axis=0)
        for owner in np.unique(owners):
            leaks[:, owner] = np.logaddexp(leaks[:, owner], log_sum(shares[:, owners == owner], axis=1))

    cuts = np.eye(len(groups), dtype=bool)  # row g: g and all below it in the tree
    finite = np.maximum(leaks, LOG_ZERO)
    parents, children = spanning_tree(finite + finite.T)
    for parent, child in zip(parents[::-1], children[::-1], strict=True):
        cuts[parent] |= cuts[child]
    shifts = np.zeros(len(groups))
    for _ in range(_SWEEPS):
        before = shifts.copy()
        for cut in cuts[1:]:
            now = leaks - shifts[:, None] + shifts
            shifts[cut] += (log_sum(now[cut][:, ~cut]) - log_sum(now[~cut][:, cut])) / 2
        if np.allclose(shifts, before, rtol=1e-12, atol=1e-9):
            break
    by_state = np.empty(len(sampled))
    for group, shift in zip(groups, shifts, strict=True):
        by_state[group] = shift
    return by_state
