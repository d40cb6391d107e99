"""Sizes far above real use. Past them a request is taken for a slip and refused at once."""

from numbers import Real

from mcbench.errors import InputError

DEFAULT_LEVEL = 0.95
MAX_CELLS = 100_000
MAX_VARIANTS = 10_000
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


def interval_level(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9; got {value!r}")
    return float(value)
