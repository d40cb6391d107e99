"""Array types and the input checks that the methods share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcbench.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
_INTS = np.dtype(np.int64)


def as_floats(values: ArrayLike, name: str) -> Floats:
    """A contiguous array of real numbers, with at least one axis."""
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    raise InputError(f"{name} is complex; estimate the real and imaginary parts one at a time")


def as_vector(values: ArrayLike, name: str, draws: int | None = None) -> Floats:
    """One contiguous number per draw. A single column passes for a vector."""
    vector = as_floats(values, name)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim != 1 or vector.size == 0:
        raise InputError(f"{name} must hold one number per draw, but has shape {vector.shape}")
    if draws is not None and vector.size != draws:
        raise InputError(f"{name} has {vector.size} entries for {draws} draws")
    return vector


def as_table(values: ArrayLike, name: str, draws: int | None = None) -> Floats:
    """A contiguous table with a column per draw. A vector is one row."""
    table = as_floats(values, name)
    if table.ndim == 1:
        table = table[None]
    if table.ndim != 2 or (draws is not None and table.shape[1] != draws):
        hint = "; transpose it" if table.ndim == 2 and table.shape[0] == draws else ""
        raise InputError(f"{name} must have shape (rows, {draws or 'draws'}), not {table.shape}{hint}")
    return table


def as_counts(counts: ArrayLike, draws: int | None = None) -> Ints:
    """Whole, non-negative numbers of draws, which add up to `draws` if that is given."""
    given = np.asarray(counts)
    sizes = given.tolist()
    if given.dtype is _INTS and given.ndim == 1 and sum(sizes) == draws and sizes and min(sizes) >= 0:
        return np.ascontiguousarray(given)
    listed = given.ndim == 1 and given.size and given.dtype.kind not in "USc"
    if not listed or not all(size >= 0 and size % 1 == 0 for size in sizes):
        raise InputError(f"counts must be a list of whole numbers, none negative, not {counts!r}")
    if draws is not None and sum(sizes) != draws:
        raise InputError(f"counts add up to {sum(sizes):.0f}, but there are {draws} draws")
    return np.ascontiguousarray(given, dtype=np.int64)


def as_size(value: float, name: str, least: int = 1) -> int:
    """A whole number such as 1000 or 1e3."""
    if not (isinstance(value, int | float | np.number) and value >= least and value % 1 == 0):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_rng(rng: np.random.Generator | int | None) -> np.random.Generator:
    """The generator itself, or a new one from a seed. None takes fresh entropy, never the global state."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a numpy.random.Generator, a seed or None, not {rng!r}") from None


def check_log_density(log_density: Floats, name: str) -> None:
    """Refuse NaN and +inf, naming the place. -inf is a density of zero."""
    if not log_density.max() < np.inf:
        _refuse(log_density, ~(log_density < np.inf), name, "a log density must be finite or -inf")


def check_finite(values: Floats, name: str) -> None:
    """Refuse NaN and infinities, naming the place."""
    finite = np.isfinite(values)
    if not finite.all():
        _refuse(values, ~finite, name, "it must be finite")


def _refuse(values: Floats, wrong: NDArray[np.bool_], name: str, rule: str) -> None:
    place = np.unravel_index(np.argmax(wrong), values.shape)
    state = f"state {place[0]}, " if values.ndim == 2 else ""
    raise InputError(f"{name} is {values[place]} at {state}draw {place[-1]}; {rule}")
