"""A table for people, and its forms as text, Markdown, LaTeX and HTML. Whatever it holds stays text."""

import functools
import html
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ these two would be read as arguments
    "*": "{*}",
    "×": r"$\times$",
    "µ": r"$\mu$",
    "±": r"$\pm$",
    "−": "$-$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "∝": r"$\propto$",
    "∞": r"$\infty$",
    "√": r"$\surd$",
    "≈": r"$\approx$",
    "≠": r"$\neq$",
    **{chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)},
}
_LATIN_TWINS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


class Mark(NamedTuple):
    """A point and its interval, in percent of a row's axis."""

    point: float
    low: float
    high: float


class Strip(NamedTuple):
    """A figure that a page draws beside a table, with a mark for each row."""

    title: str
    ticks: dict[str, float]
    reference: float
    marks: Sequence[Mark | None]


@dataclass
class Sheet:
    """The first `leading` columns are labels that print once for a run of rows that share them."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    numeric: Collection[int] = ()
    notes: list[str] = field(default_factory=list)
    leading: int = 0
    strip: Strip | None = None

    def without_empty_columns(self) -> "Sheet":
        kept = [column for column in range(len(self.headers)) if any(row[column] for row in self.rows)]
        return replace(
            self,
            headers=[self.headers[column] for column in kept],
            rows=[[row[column] for column in kept] for row in self.rows],
            numeric={place for place, column in enumerate(kept) if column in self.numeric},
            leading=sum(column < self.leading for column in kept),
        )

    def printed_rows(self) -> list[list[str]]:
        count, shown = self.leading, self.rows[:1]
        for above, row in itertools.pairwise(self.rows):
            shown.append([""] * count + row[count:] if row[:count] == above[:count] else row)
        return shown


def as_text(sheet: Sheet) -> str:
    rows = [[one_line(text) for text in row] for row in (sheet.headers, *sheet.printed_rows())]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def line(row: list[str]) -> str:
        pads = [" " * (width - _width(text)) for text, width in zip(row, widths, strict=True)]
        return "  ".join(
            pads[i] + text if i in sheet.numeric else text + pads[i] for i, text in enumerate(row)
        ).rstrip()

    body = (
        [line(rows[0]), line(["-" * width for width in widths]), *map(line, rows[1:])] if sheet.rows else []
    )
    return "\n".join(filter(None, [one_line(sheet.title), *body, *map(one_line, sheet.notes)]))


def _width(text: str) -> int:
    if max(text, default="") < "\u0300":  # below the first combining or wide character
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def as_markdown(sheet: Sheet) -> str:
    def escaped(text: str) -> str:
        text = re.sub(r"([\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", one_line(text))
        return html.escape(text, quote=False)

    rule = ["--:" if column in sheet.numeric else ":--" for column in range(len(sheet.headers))]
    rows = [map(escaped, sheet.headers), rule, *(map(escaped, row) for row in sheet.printed_rows())]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows) if sheet.rows else ""
    title = sheet.title and f"**{escaped(sheet.title)}**"
    return "\n\n".join(filter(None, [title, table, *map(escaped, sheet.notes)]))


def _latex_letter(letter: str) -> str:
    """pdfLaTeX stops at a Greek letter, which is a common name for a parameter."""
    name = letter > "\u0390" and re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")
    )
    if not name:
        return _LATEX.get(letter, letter)
    word = name[2].lower().replace("lamda", "lambda")
    if letter in _LATIN_TWINS:
        return _LATIN_TWINS[letter]
    return f"$\\{word if name[1] == 'SMALL' else word.capitalize()}$"


def as_latex(sheet: Sheet) -> str:
    """A table for the booktabs package."""

    def escaped(text: str) -> str:
        return "".join(map(_latex_letter, one_line(text))).replace("--", "-{}-")

    def entry(column: int, text: str) -> str:
        number = column in sheet.numeric and re.fullmatch(r"(-?[\d.]+(?:\([\d.]+\))?)(?:e(-?\d+))?", text)
        if not number:
            return escaped(text)
        return rf"${number[1]} \times 10^{{{number[2]}}}$" if number[2] else f"${number[1]}$"

    def line(row: list[str]) -> str:
        return " & ".join(entry(column, text) for column, text in enumerate(row)) + r" \\"

    alignment = "".join("r" if column in sheet.numeric else "l" for column in range(len(sheet.headers)))
    table = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(sheet.headers), r"\midrule"]
    table += [*map(line, sheet.printed_rows()), r"\bottomrule", r"\end{tabular}"]
    notes = [rf"\par{{\footnotesize {escaped(note)}}}" for note in sheet.notes]
    opening = [r"\begin{table}", r"\centering", rf"\caption{{{escaped(sheet.title)}}}"]
    return "\n".join([*opening, *(table if sheet.rows else []), *notes, r"\end{table}"])


def as_html(sheet: Sheet) -> str:
    """Every row has all its labels, as a filter may hide the one above. Those of the class `t` are text."""
    classes = ["" if column in sheet.numeric else ' class="t"' for column in range(len(sheet.headers))]
    strip, place = sheet.strip, min(sheet.numeric, default=0)

    def line(row: list[str], tag: str, figure: str) -> str:
        entries = [f"<{tag}{own}>{_html(text)}</{tag}>" for own, text in zip(classes, row, strict=True)]
        return f"<tr>{''.join(entries[:place])}{figure}{''.join(entries[place:])}</tr>"

    axis, figures = "", [""] * len(sheet.rows)
    if strip:
        ticks = "".join(
            f'<span style="left:{at:.0f}%">{_html(text)}</span>' for text, at in strip.ticks.items()
        )
        axis = f'<th class="m">{_html(strip.title)}<div>{ticks}</div></th>'
        figures = [
            '<td class="m">'
            + ('<i style="--p:{:.0f};--a:{:.0f};--b:{:.0f}"></i>'.format(*own) if own else "")
            + "</td>"
            for own in strip.marks
        ]
    body = "\n".join(line(row, "td", figure) for row, figure in zip(sheet.rows, figures, strict=True))
    opening = f'<table style="--r:{strip.reference:.1f}%">' if strip else "<table>"
    head = line(sheet.headers, "th", axis)
    table = f'<div class="sheet">{opening}<thead>{head}</thead><tbody>{body}</tbody></table></div>'
    notes = "".join(f'<p class="note">{_html(note)}</p>' for note in sheet.notes)
    return (sheet.title and f"<h3>{_html(sheet.title)}</h3>") + (table if sheet.rows else "") + notes


@functools.lru_cache(maxsize=4096)
def _html(text: str) -> str:
    return html.escape(one_line(text))


FORMS: dict[str, Callable[[Sheet], str]] = {"text": as_text, "markdown": as_markdown, "latex": as_latex}


def render(sheets: Iterable[Sheet], form: str) -> str:
    return "\n\n".join(map(FORMS[form], sheets))


def one_line(text: str) -> str:
    """Without line breaks, or control characters that a terminal would obey."""
    return text if text.isprintable() else re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)
