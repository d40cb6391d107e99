"""A workbook's sheets as tables, without their titles and footers."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from mcbench.errors import InputError
from mcbench.files.columns import Table
from mcbench.files.table import table_in
from mcbench.files.unpacking import PathLike, check_size, check_values, optional_reader

_MERGED_DOWN = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NOT_COMPUTED = "#UNCALCULATED!"  # a formula that a program wrote, and no spreadsheet has opened since


def excel_sheets(path: PathLike, data: bytes, expected: Sequence[str]) -> dict[str, Table]:
    """Those that hold a table."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(path, sum(member.file_size for member in archive.infolist()))
    openpyxl, tables = optional_reader("openpyxl", path, "excel"), {}
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    for sheet in values.worksheets:
        source, markup = f"{path} ({sheet.title})", archive.read(sheet._worksheet_path)
        rows = list(_rows(source, sheet, formulas[sheet.title] if _FORMULA.search(markup) else None))
        for letters, first, last in _MERGED_DOWN.findall(markup):  # a label that spans rows is each row's
            column = openpyxl.utils.column_index_from_string(letters.decode()) - 1
            top, *below = rows[int(first) - 1 : int(last)] or [[]]
            for row in below if column < len(top) else ():
                row += [""] * (column + 1 - len(row))
                row[column] = top[column]
        width = max(map(len, rows), default=0)
        check_values(source, width * len(rows))
        if width:
            lines = ["\t".join([*row, *[""] * (width - len(row))]) for row in rows]
            try:
                tables[sheet.title] = replace(
                    table_in(source, lines, expected, "\t"), point_is_decimal=True, unit="row"
                )
            except InputError:
                if len(values.worksheets) == 1 or any(
                    name in line for name in expected for line in lines[:200]
                ):
                    raise
    return tables


def _rows(source: str, sheet: Any, formulas: Any) -> Iterator[list[str]]:
    for own in filter(None, (sheet, formulas)):
        own.reset_dimensions()  # writers misstate them
    count = 0
    for row, written in zip_longest(sheet.values, formulas.values if formulas else (), fillvalue=()):
        check_values(source, 10 * (count := count + len(row)))  # a cell costs ten times what a number does
        cells = [_text(value, formula) for value, formula in zip_longest(row, written)]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def _text(value: Any, formula: Any) -> str:
    if value is None:
        return "" if formula is None or '""' in str(formula) else _NOT_COMPUTED
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
