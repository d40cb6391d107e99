"""Tables of log densities, shaped (states, draws): their checks, and walking them in blocks."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats, Ints, as_counts, as_floats, check_log_density

# Below this a float holds no digit of the density, so stand-ins such as -1e20 count as -inf.
LOG_ZERO = -1e15
_BLOCK_ENTRIES = 2**15  # a block and its working copy fit in a core's cache
_LEAST_BLOCK_DRAWS = 256  # narrower matrix products are slow


def as_log_table(log_q: ArrayLike, states: int | None = None) -> Floats:
    """A checked table. Single and double precision are not copied: they may fill most of memory."""
    usable = getattr(log_q, "dtype", None) in (np.float64, np.float32)
    table = np.asarray(log_q) if usable else as_floats(log_q, "log_q")
    if table.ndim != 2 or table.size == 0:
        raise InputError(f"log_q must have shape (states, draws), not {table.shape}")
    if states is not None and len(table) != states:
        hint = "; transpose it" if table.shape[1] == states else ""
        raise InputError(f"log_q must have a row for each of {states} states, not shape {table.shape}{hint}")
    check_log_density(table, "log_q")
    return table


def as_states(log_q: ArrayLike, counts: ArrayLike) -> tuple[Floats, Ints]:
    """A checked table, and how many of its draws came from each state."""
    table = as_log_table(log_q, len(as_counts(counts)))
    return table, as_counts(counts, table.shape[1])


def as_sampled_states(log_q: ArrayLike, counts: ArrayLike) -> tuple[Floats, list[slice]]:
    """A checked table and each state's columns, for methods that need draws from every state, in order."""
    table, sizes = as_states(log_q, counts)
    if len(sizes) < 2 or sizes.min() < 2:
        raise InputError(
            f"a bridge needs two states or more, with two draws or more from each, but counts is "
            f"{sizes.tolist()}; multisample allows states without draws"
        )
    columns = strata(sizes)
    for state, own in enumerate(columns):
        if table[state, own].min() <= LOG_ZERO:
            raise InputError(
                f"draw {own.start + table[state, own].argmin()} has zero density under state {state}, from "
                "which counts says it came; the draws must be grouped by state, in the order of the states"
            )
    return table.astype(np.float64, copy=False), columns


def as_state(state: int, states: int) -> int:
    """A state's index. Negative ones count from the end."""
    if not (isinstance(state, int | np.integer) and -states <= state < states):
        raise InputError(f"there is no state {state!r}: the states are 0 to {states - 1}")
    return int(state) % states


def strata(counts: Ints) -> list[slice]:
    """The columns of each state's draws."""
    return [slice(*ends) for ends in pairwise([0, *counts.cumsum().tolist()])]


def blocks(table: Floats) -> Iterator[slice]:
    """Runs of columns small enough to work on in cache."""
    width = max(_BLOCK_ENTRIES // len(table), _LEAST_BLOCK_DRAWS)
    return (slice(start, start + width) for start in range(0, table.shape[1], width))


def with_zeros(log_density: Floats) -> Floats:
    """A copy in which stand-ins for -inf are -inf."""
    return np.where(log_density > LOG_ZERO, log_density, -np.inf)


def log_sum(logs: Floats, axis: int | None = None) -> Floats:
    """log Σ exp. On short rows SciPy's logsumexp costs many times the arithmetic."""
    top = np.maximum(logs.max(axis, keepdims=True), -np.finfo(np.float64).max)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - top).sum(axis)) + top.squeeze(axis)
