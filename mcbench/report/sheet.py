"""A table for people, and its forms as text, Markdown, LaTeX and HTML. Whatever it holds stays text."""

import html
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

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
}


@dataclass
class Sheet:
    title: str
    headers: list[str]
    rows: list[list[str]]
    numeric: Collection[int] = ()
    notes: list[str] = field(default_factory=list)

    def without_empty_columns(self) -> "Sheet":
        kept = [column for column in range(len(self.headers)) if any(row[column] for row in self.rows)]
        rows = [[row[column] for column in kept] for row in self.rows]
        numeric = {place for place, column in enumerate(kept) if column in self.numeric}
        return Sheet(self.title, [self.headers[column] for column in kept], rows, numeric, self.notes)


def blank_repeats(rows: list[list[str]], columns: int) -> list[list[str]]:
    """Leave out the leading labels that a row shares with the one above."""
    shown = [list(row) for row in rows]
    for above, row, target in zip(rows, rows[1:], shown[1:], strict=False):
        if row[:columns] == above[:columns]:
            target[:columns] = [""] * columns
    return shown


def as_text(sheet: Sheet) -> str:
    rows = [[one_line(text) for text in row] for row in (sheet.headers, *sheet.rows)]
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
    rows = [map(escaped, sheet.headers), rule, *(map(escaped, row) for row in sheet.rows)]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows) if sheet.rows else ""
    title = sheet.title and f"**{escaped(sheet.title)}**"
    return "\n\n".join(filter(None, [title, table, *map(escaped, sheet.notes)]))


def as_latex(sheet: Sheet) -> str:
    """A table for the booktabs package."""

    def escaped(text: str) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in one_line(text)).replace("--", "-{}-")

    def entry(column: int, text: str) -> str:
        number = column in sheet.numeric and re.fullmatch(r"(-?[\d.]+(?:\([\d.]+\))?)(?:e(-?\d+))?", text)
        if not number:
            return escaped(text)
        return rf"${number[1]} \times 10^{{{number[2]}}}$" if number[2] else f"${number[1]}$"

    def line(row: list[str]) -> str:
        return " & ".join(entry(column, text) for column, text in enumerate(row)) + r" \\"

    alignment = "".join("r" if column in sheet.numeric else "l" for column in range(len(sheet.headers)))
    table = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(sheet.headers), r"\midrule"]
    table += [*map(line, sheet.rows), r"\bottomrule", r"\end{tabular}"]
    notes = [rf"\par{{\footnotesize {escaped(note)}}}" for note in sheet.notes]
    opening = [r"\begin{table}", r"\centering", rf"\caption{{{escaped(sheet.title)}}}"]
    return "\n".join([*opening, *(table if sheet.rows else []), *notes, r"\end{table}"])


def as_html(sheet: Sheet) -> str:
    sides = ["right" if column in sheet.numeric else "left" for column in range(len(sheet.headers))]

    def line(row: list[str], tag: str) -> str:
        entries = (
            f'<{tag} style="text-align:{sides[column]}">{html.escape(text)}</{tag}>'
            for column, text in enumerate(map(one_line, row))
        )
        return f"<tr>{''.join(entries)}</tr>"

    body = "\n".join(line(row, "td") for row in sheet.rows)
    head = line(sheet.headers, "th")
    table = f'<div class="sheet"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
    notes = "".join(f'<p class="note">{html.escape(one_line(note))}</p>' for note in sheet.notes)
    return (
        (sheet.title and f"<h3>{html.escape(one_line(sheet.title))}</h3>")
        + (table if sheet.rows else "")
        + notes
    )


FORMS: dict[str, Callable[[Sheet], str]] = {"text": as_text, "markdown": as_markdown, "latex": as_latex}


def render(sheets: Iterable[Sheet], form: str) -> str:
    return "\n\n".join(map(FORMS[form], sheets))


def one_line(text: str) -> str:
    """Without line breaks, or control characters that a terminal would obey."""
    return text if text.isprintable() else re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)
