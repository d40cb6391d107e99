"""Sizes far above real use. Past them a request is taken for a slip and refused at once."""

from numbers import Real

from mcbench.errors import InputError

MAX_CELLS = 100_000
MAX_REPLICATIONS = 1_000_000_000
MAX_ESTIMATES = 100_000_000_000
MAX_WORKERS = 100_000
MAX_SEED = 2**128 - 1
MAX_CODE_BYTES = 1 << 30


def whole_number(value: object, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if number < least:
        raise InputError(f"{name} must be at least {least}, not {number}")
    if number > most:
        raise InputError(f"{name} is {number:,}, and the limit is {most:,}")
    return number


def replication_count(value: object) -> int:
    return whole_number(value, "replications", 1, MAX_REPLICATIONS)
