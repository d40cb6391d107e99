"""Parquet to the same table that delimited text gives, so that one set of rules reads both."""

from collections.abc import Iterable
from pathlib import Path

from mcbench.errors import InputError
from mcbench.files.columns import Table, find_column
from mcbench.files.text import PathLike, read_bytes


def is_parquet(path: PathLike) -> bool:
    # Reading from a pipe would use up the bytes looked at.
    return Path(path).expanduser().is_file() and read_bytes(path, 5) == b"PAR1\x15"


def read_parquet(path: PathLike, columns: Iterable[str]) -> Table:
    """The named columns. Arrow writes a number as the shortest text that reads back the same."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(Path(path).expanduser()) as file:
            stored = file.schema_arrow.names
            names = list(dict.fromkeys(stored[find_column(str(path), stored, name)] for name in columns))
            content = file.read(names)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path} is a damaged or incomplete Parquet file ({error}); write it again"
        ) from None
    if not content.num_rows:
        raise InputError(f"{path} has no rows of data")
    cells = []
    for name in names:
        column = content[name]
        try:
            cells.append([cell.strip() for cell in column.cast(pa.string()).fill_null("").to_pylist()])
        except pa.ArrowException:
            raise InputError(
                f"{path}: column {name!r} holds {column.type}; it needs one number or label in each row"
            ) from None
    rows = range(1, content.num_rows + 1)
    return Table(str(path), names, cells, rows, point_is_decimal=True, unit="row")
