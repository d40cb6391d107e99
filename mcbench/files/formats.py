"""A results file of any format as the table that delimited text gives, so that one set of rules reads all.

A file is known by its content, whatever its name.
"""

import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mcbench.errors import InputError, option, unknown
from mcbench.files.columns import Table, name_key
from mcbench.files.excel import excel_sheets
from mcbench.files.table import read_table
from mcbench.files.unpacking import PathLike, check_values, optional_reader, read_bytes, read_unpacked

Wanted = Callable[[str], bool]  # whether a column may be needed

_OLD_STATA = re.compile(rb"[\x68-\x73][\x01\x02]\x01\x00")
_R_OBJECT = re.compile(
    rb"(RD[XAB][23]\r?\n)?(X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n)"
)


def read_any(
    path: PathLike, expected: Sequence[str], wanted: Wanted, table: str | None, **text_options: Any
) -> Table:
    """`table` names one of a workbook's sheets, or of the data frames that R saved together."""
    # Looking at a pipe would use up its first bytes.
    is_parquet = Path(path).expanduser().is_file() and read_bytes(path, 5) == b"PAR1\x15"
    data = b"" if is_parquet else read_unpacked(path)
    readers: list[tuple[object, str, Callable[[], Mapping[str, Table]]]] = [
        (is_parquet, "Parquet", lambda: {"": _parquet(path, wanted)}),
        (
            data.startswith(b"<stata_dta>") or _OLD_STATA.match(data),
            "Stata",
            lambda: {"": _stata(path, data, wanted)},
        ),
        (_R_OBJECT.match(data), "R", lambda: _r_frames(path, data, wanted)),
        (
            data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data,
            "Excel",
            lambda: excel_sheets(path, data, expected),
        ),
    ]
    for kind, read in ((kind, read) for is_that, kind, read in readers if is_that):
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles, classes and the like
                tables = read()
        except InputError:
            raise
        except Exception as error:  # a reader may raise anything on a damaged file
            raise InputError(
                f"{path} is a damaged or incomplete {kind} file ({error}); write it again"
            ) from None
        return replace(_chosen(path, tables, expected, table), decimal=text_options["decimal"], options=True)
    return _chosen(
        path, {"": read_table(path, expected=expected, options=True, data=data, **text_options)}, (), table
    )


def _chosen(path: PathLike, tables: Mapping[str, Table], expected: Sequence[str], name: str | None) -> Table:
    if name is not None:
        if name not in tables:
            raise InputError(f"{path}: {unknown('table', name, filter(None, tables))}")
        return tables[name]
    if not tables:
        raise InputError(f"{path} holds no table with rows of data")
    hits = {name: sum(map(own.has, expected)) for name, own in tables.items()}
    best, *others = (name for name, count in hits.items() if count == max(hits.values()))
    if others:
        listed = ", ".join(map(repr, [best, *others]))
        raise InputError(f"{path} has several tables ({listed}); choose one, as in {option('table', best)}")
    return tables[best]


def _of_columns(
    source: str, names: Sequence[str], rows: int, column: Callable[[int], Any], wanted: Wanted
) -> Table:
    """Arrow writes a number as the shortest text that reads back the same."""
    if not rows:
        raise InputError(f"{source} has no rows of data")
    check_values(source, rows * sum(map(wanted, names)))
    cells = []
    for index, name in enumerate(names):
        try:
            values = pa.chunked_array(
                column(index) if wanted(name) else [], None if wanted(name) else pa.string()
            )
            cells.append([text for chunk in values.chunks for text in _texts(chunk)])
        except pa.ArrowException:
            raise InputError(f"{source}: column {name!r} needs one number or label in each row") from None
    return Table(source, list(names), cells, range(1, rows + 1), point_is_decimal=True, unit="row")


def _texts(values: pa.Array) -> list[str]:
    """Equal cells are one object, so that a long label costs its length once."""
    coded = values if pa.types.is_dictionary(values.type) else values.cast(pa.string()).dictionary_encode()
    distinct = [*(text.strip() for text in coded.dictionary.cast(pa.string()).fill_null("").to_pylist()), ""]
    return np.array(distinct, object)[coded.indices.cast(pa.int64()).fill_null(-1).to_numpy()].tolist()


def _of_frame(source: str, frame: pd.DataFrame, wanted: Wanted) -> Table:
    names = list(map(str, frame.columns))
    return _of_columns(
        source,
        names,
        len(frame),
        lambda index: pa.table({"": pa.array(frame.iloc[:, index], from_pandas=True)})[0].chunks,
        wanted,
    )


def _parquet(path: PathLike, wanted: Wanted) -> Table:
    import pyarrow.parquet as pq

    file = Path(path).expanduser()
    schema = pq.read_schema(file)
    texts = [own.name for own in schema if pa.types.is_string(own.type) or pa.types.is_large_string(own.type)]
    with pq.ParquetFile(file, read_dictionary=texts) as content:
        names, rows = schema.names, content.metadata.num_rows
        return _of_columns(
            str(path), names, rows, lambda index: content.read([names[index]])[0].chunks, wanted
        )


def _stata(path: PathLike, data: bytes, wanted: Wanted) -> Table:
    """Its 27 missing codes are all missing. A value label stands for its code wherever a label is wanted."""
    with pd.read_stata(
        io.BytesIO(data), iterator=True, convert_dates=False, convert_categoricals=False
    ) as reader:
        frame = reader.read()
        sets, used = reader.value_labels(), reader._lbllist  # pandas has no public list of each column's set
    labels = {}
    for index, name in enumerate(used):
        given = {str(code): text.strip() for code, text in sets.get(name, {}).items() if text.strip()}
        counts = Counter(map(name_key, given.values()))  # codes that share a label are still different codes
        labels[index] = {
            code: text if counts[name_key(text)] == 1 else f"{text} ({code})" for code, text in given.items()
        }
    return replace(_of_frame(str(path), frame, wanted), value_labels=labels)


def _r_frames(path: PathLike, data: bytes, wanted: Wanted) -> dict[str, Table]:
    """Data frames and matrices with named columns, on their own or in a named list."""
    rdata = optional_reader("rdata", path, "r")

    def guarded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:
            check_values(
                path, 10 * state.value[0]
            )  # R saves 1:n as three numbers, and rdata is slow to expand it
            return expand(state)

        return checked

    expanders = {
        name: guarded(own) if name.startswith(b"compact") else own
        for name, own in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    content = rdata.conversion.convert(
        rdata.parser.parse_data(data, altrep_constructor_dict=expanders),
        rdata.conversion.DEFAULT_CLASS_MAP | {"factor": _factor, "ordered": _factor},
        default_encoding="utf-8",
    )
    tables = {}
    for name, value in content.items() if isinstance(content, dict) else [("", content)]:
        frame = value.to_pandas() if hasattr(value, "to_pandas") and value.ndim == 2 else value
        if isinstance(frame, pd.DataFrame) and len(frame):
            tables[str(name)] = _of_frame(f"{path} ({name})" if name else str(path), frame, wanted)
    return tables


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """Codes count from 1. rdata's own reading takes a 0, as its writer saves NA, for the last level."""
    return pd.array(
        np.array([None, *attributes["levels"]], object)[np.maximum(np.ma.filled(codes, 0), 0)], "string"
    )
