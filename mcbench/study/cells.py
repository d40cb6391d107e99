"""Grids of parameters, and the one spelling of each cell."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from mcbench.errors import InputError, unknown
from mcbench.study.limits import MAX_CELLS

Cell = dict[str, Any]
GridLike = Mapping[str, Any] | Sequence[Mapping[str, Any]]
Values = list[Any] | dict[Any, Any]  # the values themselves, or labels and the objects that they stand for
Grid = list[dict[str, Values]]  # a union of products
_LABELS = "give its values as a mapping, as in {'law': {'normal': stats.norm()}, 'df': {'inf': np.inf}}"


def canonical(value: Any) -> Any:
    """Equal numbers become one object, so that 1000 and 1e3 share a stream and reach functions alike."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real):
        if not math.isfinite(value):
            raise InputError(f"a parameter cannot be {value} without a label; {_LABELS}")
        if isinstance(value, Integral) and value != float(value):
            return int(value)
        number = float(value)
        return int(number) if number.is_integer() and abs(number) < 2**63 else number
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(canonical(item) for item in value)
    raise InputError(
        "a parameter is a number, text, True, False, None or a list of them; "
        f"for a {type(value).__name__}, {_LABELS}"
    )


def cell_key(cell: Mapping[str, Any]) -> str:
    return json.dumps(cell, sort_keys=True, separators=(",", ":"), ensure_ascii=False)


def cell_from_key(key: str) -> Cell:
    return {name: canonical(value) for name, value in json.loads(key).items()}


def value_text(value: Any) -> str:
    """A value as `--set` takes it."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def cell_text(cell: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value_text(value)}" for name, value in cell.items())


def as_grid(grid: GridLike | None) -> Grid:
    blocks: Any = [{}] if grid is None else [grid] if isinstance(grid, Mapping) else grid
    if (
        not isinstance(blocks, Sequence)
        or not blocks
        or not all(isinstance(block, Mapping) for block in blocks)
    ):
        raise InputError(f"a grid maps each parameter to its values, as in {{'n': [10, 100]}}; got {grid!r}")
    union = [{name: _values(name, values) for name, values in block.items()} for block in blocks]
    if any(block.keys() != union[0].keys() for block in union):
        raise InputError("every part of a grid must name the same parameters")
    return union


def overridden(grid: Grid, changes: GridLike | None) -> Grid:
    parts = as_grid(changes)
    for name in parts[0].keys() - grid[0].keys():
        raise unknown("parameter", name, grid[0])
    return [block | part for block in grid for part in parts]


def expand(grid: Grid) -> list[Cell]:
    size = sum(math.prod(map(len, block.values())) for block in grid)
    if size > MAX_CELLS:
        raise InputError(f"the grid has {size:,} cells, and the limit is {MAX_CELLS:,}")
    cells = (
        dict(zip(block, values, strict=True))
        for block in grid
        for values in itertools.product(*block.values())
    )
    return list({cell_key(cell): cell for cell in cells}.values())


def parse_value(text: str) -> Any:
    """A number, true, false, null or [list] if the text spells one, and otherwise the text."""
    text = text.strip()
    spelling = {"true": "true", "false": "false", "none": "null"}.get(text.lower(), text)
    for parse in (json.loads, float):
        try:
            value = parse(spelling)
        except ValueError:
            continue
        return text if isinstance(value, float) and not math.isfinite(value) else canonical(value)
    return text


def labelled_objects(grid: Grid) -> dict[str, dict[Any, Any]]:
    """What each label stands for, by parameter."""
    objects: dict[str, dict[Any, Any]] = {}
    for name, values in (item for block in grid for item in block.items()):
        for label, value in values.items() if isinstance(values, dict) else ():
            if not _is_same(objects.setdefault(name, {}).setdefault(label, value), value):
                raise InputError(
                    f"the label {label!r} of {name!r} stands for two objects in one grid; make the object "
                    "once and use it in both places, or give each its own label"
                )
    return objects


def _is_same(one: Any, other: Any) -> bool:
    try:
        return one is other or bool(np.array_equal(one, other))
    except (TypeError, ValueError):
        return False


def _values(name: object, values: Any) -> Values:
    if not isinstance(name, str) or not name.isidentifier() or name == "rng":
        raise InputError(f"{name!r} cannot name a parameter: use a Python identifier other than rng")
    if hasattr(values, "columns"):  # a DataFrame would pass for the list of its columns' names
        values = [values]
    many = isinstance(values, Iterable) and not isinstance(values, str)
    listed = [canonical(value) for value in itertools.islice(values if many else [values], MAX_CELLS + 1)]
    if not listed:
        raise InputError(f"parameter {name!r} has no values")
    if len(listed) > MAX_CELLS:
        raise InputError(f"parameter {name!r} has more values than the limit of {MAX_CELLS:,} cells")
    return dict(zip(listed, values.values(), strict=True)) if isinstance(values, Mapping) else listed
