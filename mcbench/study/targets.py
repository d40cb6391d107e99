"""Splitting a truth or a result that holds several targets."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from mcbench.errors import InputError
from mcbench.methods.estimate import Estimate
from mcbench.study.builder import Unusable

TOTAL = "all"  # the target under which a sum over the others is given
_PER_TARGET = ("value", "std_error", "dof", "lower", "upper", "p_value")


def truths_by_target(truth: Any, declared: Sequence[str]) -> dict[str, float]:
    """An array follows the declared targets, and without any its targets are its positions."""
    if truth is None:
        return {}
    if isinstance(truth, np.ndarray | list | tuple) and np.ndim(truth) == 1:
        if declared and len(declared) != len(truth):
            raise InputError(f"the truth has {len(truth)} values for the {len(declared)} declared targets")
        truth = dict(zip(declared or range(len(truth)), truth, strict=True))
    elif not (isinstance(truth, Mapping) or _is_series(truth)):
        if len(declared) > 1:
            raise InputError("the scenario has several targets, so its truth must be a mapping or an array")
        truth = {(*declared, "value")[0]: truth}
    for target, value in truth.items():
        if not (isinstance(value, Real) or np.shape(value) == ()) or not _is_finite(value):
            raise InputError(f"the truth of {target!r} must be a finite number, not {value!r}")
    return {str(target): float(value) for target, value in truth.items()}


def results_by_target(result: Any, declared: Sequence[str]) -> dict[str, Any] | None:
    """None for a bare result. Raises `Unusable` for a vector that does not fit the targets."""
    if isinstance(result, Mapping):
        return {str(target): own for target, own in result.items()}
    if not isinstance(result, Estimate):
        return _split(result, declared)
    if (values := _split(result.value, declared)) is None:
        return None
    fields = {name: _aligned(getattr(result, name), list(values), name) for name in _PER_TARGET}
    return {
        target: dataclasses.replace(result, **{name: own[place] for name, own in fields.items()})
        for place, target in enumerate(values)
    }


def _split(vector: Any, declared: Sequence[str]) -> dict[str, Any] | None:
    if getattr(vector, "ndim", 0) != 1:
        return None
    is_labelled = _is_series(vector)
    if len(vector) == 1 and (len(declared) == 1 or not (is_labelled and isinstance(vector.index[0], str))):
        return None
    if is_labelled:
        if len(found := dict(zip(map(str, vector.index), vector, strict=True))) < len(vector):
            raise Unusable("the estimate is a Series in which a label appears twice")
        return found
    if len(vector) != len(declared):
        raise Unusable(
            f"the estimate is a {type(vector).__name__} of shape {tuple(vector.shape)}, and the scenario has "
            f"{len(declared) or 'no'} target{'s' * (len(declared) != 1)}; declare one for each entry"
        )
    return dict(zip(declared, vector, strict=True))


def _aligned(field: Any, targets: list[str], name: str) -> list[Any]:
    if np.ndim(field) == 0:
        return [field] * len(targets)
    if _is_series(field) and set(map(str, field.index)) == set(targets) and len(field) == len(targets):
        by_label = dict(zip(map(str, field.index), field, strict=True))
        return [by_label[target] for target in targets]
    is_unlabelled = not _is_series(field) or list(field.index) == list(range(len(field)))
    if np.shape(field) != (len(targets),) or not is_unlabelled:
        raise Unusable(f"the estimate's {name} does not have one entry for each of {', '.join(targets)}")
    return list(field)


def _is_series(value: Any) -> bool:
    return getattr(value, "ndim", 0) == 1 and hasattr(value, "items") and hasattr(value, "index")


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False
