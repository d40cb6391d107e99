"""An estimator for each combination of some settings."""

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real
from typing import Any

from mcbench.errors import InputError, unknown
from mcbench.study.cells import GridLike, canonical, value_text
from mcbench.study.limits import MAX_VARIANTS


class Variant(functools.partial):
    """Its settings are protected as set-ups are, so that a model fitted in place carries nothing over."""


def variants_of(
    function: Callable[..., Any], name: str, variants: GridLike, taken: Collection[str]
) -> dict[str, Variant]:
    """By their names, such as `trimmed(cut=0.1)`. The function gets each value as it was given."""
    blocks: Any = [variants] if isinstance(variants, Mapping) else variants
    if not (
        isinstance(blocks, list | tuple) and blocks and all(isinstance(b, Mapping) and b for b in blocks)
    ):
        raise InputError(
            f"variants map each setting to its values, as in {{'cut': [0.1, 0.2]}}: {variants!r}"
        )
    found: dict[str, Variant] = {}
    for block in blocks:
        _check_settings(function, name, block, taken)
        choices = [_labelled(setting, values).items() for setting, values in block.items()]
        if len(found) + math.prod(map(len, choices)) > MAX_VARIANTS:
            raise InputError(f"estimator {name!r} has more variants than the limit of {MAX_VARIANTS:,}")
        for chosen in itertools.product(*choices):
            labels, values = zip(*chosen, strict=True)
            text = ", ".join(map("{}={}".format, block, labels))
            found[f"{name}({text})"] = Variant(function, **dict(zip(block, values, strict=True)))
    return found


def _check_settings(function: Any, name: str, settings: Iterable[str], taken: Collection[str]) -> None:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # a compiled function
        parameters = None
    is_open = parameters is None or any(own.kind is own.VAR_KEYWORD for own in parameters.values())
    for setting in settings:
        if setting in taken:
            raise InputError(
                f"the variants of {name!r} set {setting!r}, which the scenario gives; rename one"
            )
        if not is_open and setting not in (parameters or ()):
            raise InputError(
                f"the variants of {name!r} set an {unknown('parameter', setting, parameters or ())}"
            )


def _labelled(setting: str, values: Any) -> dict[str, Any]:
    if isinstance(values, Mapping):
        labels, listed = list(values), list(values.values())
    else:
        many = isinstance(values, Iterable) and not isinstance(values, str)
        labels = listed = list(itertools.islice(values, MAX_VARIANTS + 1)) if many else [values]
    for digits in (6, 17):  # np.logspace would otherwise give names of seventeen digits
        found = {_text(label, digits): value for label, value in zip(labels, listed, strict=True)}
        if listed and len(found) == len(listed):
            return found
    raise InputError(f"the variants of {setting!r} must be one or more values that differ, not {labels!r}")


def _text(label: Any, digits: int) -> str:
    if isinstance(label, Real) and not math.isfinite(label):
        return str(label)
    value = canonical(label)
    return value_text(float(f"{value:.{digits}g}") if isinstance(value, float) else value)
