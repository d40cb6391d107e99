"""Delimited text to a table. Results and price files are both read here."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import replace

from mcbench.errors import InputError
from mcbench.files.columns import Table, name_key
from mcbench.files.layout import DELIMITERS, Layout, find_layout, is_footer, is_subheader
from mcbench.files.text import GuessedText, read_text
from mcbench.files.unpacking import PathLike

# A line's number and its cells. The garbage collector stops scanning tuples of text, but never lists.
Record = tuple[int, tuple[str, ...]]

_FOOTER_ROWS = 20


def read_table(
    path: PathLike,
    *,
    expected: Iterable[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    options: bool = False,
    data: bytes | None = None,
) -> Table:
    """The table in a delimited text file, without its titles, blank lines and footers.

    `expected` are column names that help to find the header; none has to be there. `options` says that
    the user can give an encoding and a decimal mark, so that messages may offer them. `data` are the file's
    bytes, if they have been read.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    text = read_text(path, encoding=encoding, data=data)
    if not text or text.isspace():
        raise InputError(f"{path} is empty")
    lines, guessed = text.split("\n"), isinstance(text, GuessedText)
    del text
    return replace(
        table_in(path, lines, expected), decimal=decimal, code_page_guessed=guessed, options=options
    )


def table_in(
    path: PathLike, lines: list[str], expected: Iterable[str], delimiters: str = DELIMITERS
) -> Table:
    layout = find_layout(lines, expected, delimiters)
    records = list(_records(path, lines, layout))
    names: list[str] = []
    if records and layout.has_header:
        names = list(records.pop(0)[1])
    elif records:
        names = [""] * len(records[0][1])
    if records:
        _drop_surroundings(records, names)
    if not records:
        raise InputError(f"{path} has no rows of data")
    if _has_row_names(records, len(names), lines, layout.delimiter):
        names = ["", *names]
    _square_up(path, records, names, layout.delimiter)
    return Table(
        source=str(path),
        names=names,
        cells=[[row[index] for _, row in records] for index in range(len(names))],
        lines=[line for line, _ in records],
        point_is_decimal=layout.delimiter == "," and len(names) > 1,
    )


def _records(path: PathLike, lines: list[str], layout: Layout) -> Iterator[Record]:
    body = (line.rstrip(" ") + "\n" for line in lines[layout.start :])
    reader = csv.reader(body, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    line = layout.start + 1
    try:
        for row in reader:
            cells = tuple(map(str.strip, row))
            # A lone "" is how pandas marks a missing value in a table of one column.
            if any(cells) or (layout.width == 1 and lines[line - 1] == '""'):
                yield line, cells
            line = layout.start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: cannot split {lines[line - 1][:60]!r} into cells ({error}); "
            "look for a quotation mark that is not closed, or text after a closing one"
        ) from None


def _drop_surroundings(records: list[Record], names: list[str]) -> None:
    """Remove units, comments, footers, and the header where joined files repeat it."""
    width, keys = len(names), list(map(name_key, names))
    first = names[0].casefold()
    records[:] = [
        record
        for record in records
        if not (len(row := record[1]) < width and row[0].startswith("#"))
        and not (row[0].casefold() == first and list(map(name_key, row)) == keys)
    ]
    while records and is_subheader(records[0][1]):
        del records[0]
    for _ in range(min(_FOOTER_ROWS, len(records) - 1)):
        last = records[-1][1]
        index = next((index for index, cell in enumerate(last) if cell), 0)
        if not any(last) or not is_footer(last, [row[index] for _, row in records[:-1] if index < len(row)]):
            break
        records.pop()


def _has_row_names(records: list[Record], width: int, lines: list[str], delimiter: str) -> bool:
    """Whether each row starts with a name that has no heading, as R's write.table leaves it."""
    if any(len(row) != width + 1 for _, row in records) or not any(row[-1] for _, row in records):
        return False
    # A bare 1,5 or 1,234.5 also makes a row one wider, so between commas the names must be quoted.
    if delimiter == "," and not all(lines[line - 1].startswith('"') for line, _ in records):
        return False
    return len({row[0] for _, row in records}) == len(records)


def _square_up(path: PathLike, records: list[Record], names: list[str], delimiter: str) -> None:
    """Pad rows that lack only unnamed columns, and refuse any other of the wrong width."""
    width = len(names)
    needed = max((index + 1 for index, name in enumerate(names) if name), default=width)
    for position, (line, row) in enumerate(records):
        if len(row) == width:
            continue
        if len(row) < needed:
            fix = "if the file was cut short, export it again; otherwise complete or delete the line"
        elif len(row) < width or not any(row[needed:]):
            records[position] = (line, row + ("",) * (width - len(row)))
            continue
        elif delimiter == ",":
            fix = "put quotes round numbers and labels that hold a comma, and name every column"
        else:
            fix = f"put quotes round cells that hold {delimiter!r}, and name every column"
        raise InputError(
            f"{path}, line {line}: {delimiter.join(row)[:60]!r} has {len(row)} "
            f"cell{'s' * (len(row) != 1)} where the table has {width}; {fix}"
        )
