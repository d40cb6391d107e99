"""Numbers as they are written: decimal commas, thousands separators, currency signs, missing values."""

import math
import re
import unicodedata

_MISSING = frozenset(
    ["", "na", "nan", "-nan", "n/a", "#n/a", "#na", "<na>", "null", "none", "missing", "nothing"]
    + [".", "-", "–", "—"]
    + [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]  # Stata's extended missing values
)
_SIGN = r"(?:US|[ACR]|HK|NZ)?\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|kr\.?|zł|Kč"
_CURRENCY = re.compile(rf"^([+-]?) ?(?:{_SIGN}) ?| ?(?:{_SIGN})$")
_INFINITY = re.compile(r"[+-]?(?:inf|infinity)", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\u200e": None, "\u200f": None})


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?!,)"  # or India's lakhs
    return re.compile(
        rf"[+-]?(?:(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eEdD][+-]?\d+)?|(?:{grouped})(?:[{mark}]\d*)?)",
        re.ASCII,
    )


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans("dD,", "ee.", ". '")}
_LONGEST = 400


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def parse_number(cell: str, mark: str) -> float | None:
    """The cell's value if `mark` is the decimal mark: NaN if it is missing, None if it is no number."""
    if len(cell) > _LONGEST:
        return None
    if not _GRAMMAR[mark].fullmatch(cell):
        if is_missing(cell):
            return math.nan
        if not cell.isascii():
            # Only widths and spaces are folded: all of NFKC would turn 10² into 102.
            cell = "".join(map(_narrow, cell)).translate(_TYPOGRAPHY).replace("∞", "inf")
        cell = _CURRENCY.sub(r"\1", cell, count=1)
        if _INFINITY.fullmatch(cell):
            return float(cell)
        if not _GRAMMAR[mark].fullmatch(cell):
            return None
    if mark == "," and cell.count(",") > 1:
        return None
    return float(cell.translate(_TO_PYTHON[mark]))


def is_number(cell: str) -> bool:
    """Whether the cell is a number, or missing, with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def proven_mark(cell: str) -> str | None:
    """The decimal mark, if the cell is a number with only one of them: 0,5 is, and 1,234 is not."""
    if "." not in cell and "," not in cell:
        return None
    marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def _narrow(character: str) -> str:
    if unicodedata.decomposition(character).startswith(("<wide>", "<noBreak>", "<compat> 0020")):
        return unicodedata.normalize("NFKC", character)
    return character
