"""Where the table is among a file's lines: its delimiter, its header, and what surrounds the data."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from mcbench.files.columns import name_key
from mcbench.files.dates import is_date
from mcbench.files.numbers import is_number

DELIMITERS = "\t;|, "  # in order of preference: a comma may be a decimal mark, and a space anything
_SEARCHED_LINES = 200
_DECLARED = re.compile(r'"?sep=(\\t|[^"\w])"?[,;\s]*', re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%$€£¥-]|units?|usd|eur|gbp|jpy|chf|points?|[dmy]+[-/.][dmy]+[-/.][dmy]+", re.IGNORECASE
)
_TOTAL = re.compile(r"(grand )?(totals?|totale|totaal|sum|summe|gesamt|somme|suma)\W*", re.IGNORECASE)
_STATISTIC = re.compile(r"(mean|average|avg|median|min|max|minimum|maximum|count|sd)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    start: int  # index of the table's first line
    has_header: bool
    width: int


def find_layout(lines: list[str], expected: Iterable[str], delimiters: str) -> Layout:
    """The delimiter and line that best make a header: one with the expected names and rows as wide below."""
    wanted = set(map(name_key, expected))
    head = list(islice(((i, line) for i, line in enumerate(lines) if line.strip()), _SEARCHED_LINES))
    if declared := _DECLARED.fullmatch(head[0][1]):
        delimiters, head = declared[1].replace("\\t", "\t"), head[1:]

    best: tuple[tuple[float, ...], Layout] = ((), Layout(delimiters[0], len(lines), True, 0))
    for delimiter in delimiters:
        split = ((index, _split(line, delimiter)) for index, line in head)
        rows = [(index, row) for index, row in split if any(row)]
        data_seen = False
        for position, (index, row) in enumerate(rows):
            filled = [cell for cell in row if cell]
            hits = len(wanted.intersection(map(name_key, filled)))
            if not hits and (data_seen or row[0].startswith("#")):
                continue
            data_seen = data_seen or is_value(filled[0])
            worded = not any(map(is_value, filled))
            # Rows one wider than their header are R's, with row names.
            extra = [len(below) - len(row) for _, below in rows[position + 1 : position + 21]]
            fit = (extra.count(0) + 0.75 * extra.count(1)) / max(len(extra), 1)
            fits, wide, spaced = fit >= 0.5, len(filled) > 1, delimiter == " "
            score = (
                fits and hits > 0,
                hits,
                fits,
                wide and not spaced,
                wide,
                worded,
                len(filled),
                fit > 0.75,
            )
            if score > best[0]:
                best = (score, Layout(delimiter, index, worded or hits > 0, len(row)))
    return best[1]


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def is_subheader(row: Sequence[str]) -> bool:
    """Whether a row just under the header gives units, or is one of yfinance's two further header rows."""
    first = row[0].casefold()
    if first == "ticker" or (first in ("date", "datetime") and not any(row[1:])):
        return not any(is_number(cell) for cell in row if cell)
    if len(row) == 1 and is_number(row[0]):  # a missing value
        return False
    return all(_UNIT.fullmatch(cell) for cell in row if cell)


def is_footer(row: Sequence[str], above: list[str]) -> bool:
    """Whether a last row is a total or a note. `above` has the earlier cells over its first filled one.

    A label that the data also use is data: an estimator may be called "total" or "mean", and a file
    may be cut short within its name.
    """
    first, *rest = (cell for cell in row if cell)
    if is_value(first) or any(cell.startswith(first) for cell in above):
        return False
    if _TOTAL.fullmatch(first):
        return True
    under_values = bool(above) and is_value(above[0])
    if _STATISTIC.fullmatch(first):
        return under_values
    if first.startswith("#") or re.match(r"[^\W\d][\w ]*:( |$)", first):
        return under_values or not any(map(is_number, rest))
    return not rest and first == row[0] and first[0].isalpha() and " " in first and not _ends_in_number(first)


def _ends_in_number(cell: str) -> bool:
    """Whether the cell may be a damaged value, such as "about 12", and not a note."""
    return is_number(cell.partition(" ")[2])


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return []
