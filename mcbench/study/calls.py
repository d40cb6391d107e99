"""Handing a user's function the values that it names."""

import functools
import inspect
import traceback
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mcbench.errors import InputError, unknown
from mcbench.study.definition import Function

_PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class Call:
    """A function, the available names that it asks for, and whether its first parameter takes the data."""

    function: Function
    names: tuple[str, ...]
    takes_data: bool = False


class Timed(NamedTuple):
    """A result whose call spent some of its time in the problem's own function."""

    result: Any
    own_seconds: float
    other_seconds: float


def bind(function: Function, available: Collection[str], role: str, *, has_data: bool = False) -> Call:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        if not has_data:
            raise InputError(f"{role} must be a Python function, not {function!r}") from None
        return Call(function, (), takes_data=True)
    names, takes_data = [], False
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    for position, parameter in enumerate(
        parameter for parameter in parameters if parameter.name not in fixed
    ):
        by_name = parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        if by_name and parameter.name in available:
            names.append(parameter.name)
        elif has_data and position == 0 and parameter.kind < parameter.KEYWORD_ONLY:
            takes_data = True
        elif parameter.default is parameter.empty and (
            by_name or parameter.kind is parameter.POSITIONAL_ONLY
        ):
            raise InputError(f"{role} asks for an {unknown('parameter', parameter.name, available)}")
    return Call(function, tuple(names), takes_data)


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".rstrip(": ") + _remedy(error)


def users_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is not mcbench's own machinery."""
    frames = error.__traceback__
    while frames and _is_machinery(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip() + _remedy(error)


def call_on_client(role: str, function: Function, *args: Any, **kwargs: Any) -> Any:
    """Call a user's function outside any replication, where a failure is wrong input."""
    try:
        return function(*args, **kwargs)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{role} failed:\n{users_traceback(error)}") from error


def _remedy(error: BaseException) -> str:
    text = str(error)
    if "Generator" in text and ("random_state" in text or "RandomState" in text):
        return " (it takes no NumPy Generator: pass random_state=int(rng.integers(2**32)))"
    return ""


def _is_machinery(filename: str) -> bool:
    return filename.startswith(("<frozen", f"{_PACKAGE}/study"))
