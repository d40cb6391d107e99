"""A results file's columns of labels: estimators, targets, cells and replications."""

import json
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from mcbench.errors import MonteCarloWarning
from mcbench.files.columns import Table
from mcbench.files.numbers import is_missing, is_number

Label = str | int | float | bool | None

# Fewer spellings than for a missing number: "none", "null" and "missing" are common names of a setting.
_NO_LABEL = frozenset(["", "NA", "NaN", "nan", ".", "#N/A", "<NA>"])
_WHOLE = re.compile(r"[+-]?\d{1,100}")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#{3,}")


def names_in(table: Table, column: str, kind: str) -> list[str]:
    names = table.labelled(column).text(column)
    if "" in names:
        raise table.error(names.index(""), column, f"names no {kind}; fill it in, or delete the row")
    _warn_of_lookalikes(table, column, names)
    return names


def _labels(table: Table, column: str) -> dict[str, Label]:
    """What each distinct cell stands for: nothing, a truth value, a number or text."""
    index = table.index(column)
    cells = table.cells[index]
    rows = {cell: row for row, cell in enumerate(cells)}
    # A no-break space between thousands is the same in every code page.
    text = cells if all(cell.isascii() or is_number(cell) for cell in rows) else table.text(column)
    labels: dict[str, Label] = {}
    numeric = []
    for cell, row in rows.items():
        if _WHOLE.fullmatch(cell):
            labels[cell] = int(cell)  # a float would round a 64-bit seed
        elif cell in _NO_LABEL:
            labels[cell] = None
        elif cell.casefold() in ("true", "false"):
            labels[cell] = cell.casefold() == "true"
        elif is_number(cell) and not is_missing(cell):
            numeric.append(cell)
        elif _SPREADSHEET_ERROR.fullmatch(cell):
            raise table.error(row, column, "is a spreadsheet's error; correct it, or delete the row")
        else:
            labels[cell] = text[row]
    if numeric:
        # Blanked, the other labels cannot fail as numbers.
        columns = list(table.cells)
        columns[index] = ["" if cell in labels else cell for cell in cells]
        values = replace(table, cells=columns).numbers(index)
        labels |= {cell: _plain(float(values[rows[cell]])) for cell in numeric}
    return labels


def _plain(value: float) -> Label:
    """A number as JSON should have it."""
    if math.isinf(value):
        return str(value)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _warn_of_lookalikes(table: Table, column: str, labels: Iterable[Label]) -> None:
    """b and B may be two estimators, or one typed in two ways."""
    seen: dict[str, str] = {}
    for label in sorted({label for label in labels if isinstance(label, str)}):
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if other != label:
            message = (
                f"{table.source}: column {column!r} has both {other!r} and {label!r}, which are kept apart; "
                "if they are the same, spell them alike"
            )
            warnings.warn(message, MonteCarloWarning, stacklevel=4)
            return


def cells_in(table: Table, by: Sequence[str]) -> list[str]:
    if not by:
        return ["{}"] * len(table)
    for name in by:
        table = table.labelled(name)
    labels = [_labels(table, name) for name in by]
    for name, meaning in zip(by, labels, strict=True):
        _warn_of_lookalikes(table, name, meaning.values())
    columns = [table.cells[table.index(name)] for name in by]
    encoded = {
        cells: json.dumps(
            {name: meaning[cell] for name, meaning, cell in zip(by, labels, cells, strict=True)},
            sort_keys=True,
            separators=(",", ":"),
            ensure_ascii=False,
        )
        for cells in set(zip(*columns, strict=True))
    }
    return [encoded[cells] for cells in zip(*columns, strict=True)]


def replications_in(table: Table, column: str) -> NDArray[np.int64]:
    cells, labels = table.cells[table.index(column)], _labels(table, column)
    if None in labels.values():
        row = next(row for row, cell in enumerate(cells) if labels[cell] is None)
        raise table.error(row, column, "names no replication; fill it in, or delete the row")
    distinct = set(labels.values())
    codes: dict[Label, int] = {
        label: label for label in distinct if type(label) is int and abs(label) < 2**63
    }
    taken = set(codes.values())
    # Sorted, so that the codes do not depend on the order of the rows.
    unused = (code for code in count() if code not in taken)
    codes.update(zip(sorted(distinct - codes.keys(), key=str), unused, strict=False))
    return np.array([codes[labels[cell]] for cell in cells], dtype=np.int64)
