"""The files of the estimates, and which of them count.

A part holds rows of one cell, and is named for that cell and a span of serial numbers. A merged part
spans those that it replaces. It waits in `staging/` until they are deleted, so `estimates/` never shows
a row twice, and a reader that looks in both never misses one.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from mcbench.errors import InputError
from mcbench.store.schema import SCHEMA

ESTIMATES, STAGING = "estimates", "staging"
_NAME = re.compile(r"([0-9a-f]{16})-(\d{8,})-(\d{8,})\.parquet")
_BATCH_ROWS = 65_536


class DamagedFile(InputError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(
            f"{path} is damaged ({cause}); run the study again to set it aside and recompute its rows"
        )
        self.path = path


class Part(NamedTuple):
    cell_id: str
    first: int
    last: int
    path: Path


def cell_id(scenario: str, cell: str) -> str:
    return hashlib.sha256(json.dumps([scenario, cell]).encode()).hexdigest()[:16]


def new_part(folder: Path, cell: str, first: int, last: int) -> Part:
    return Part(cell, first, last, folder / f"{cell}-{first:08d}-{last:08d}.parquet")


def parts_in(folder: Path) -> Iterator[Part]:
    for name in os.listdir(folder) if folder.is_dir() else ():
        if match := _NAME.fullmatch(name):
            yield Part(match[1], int(match[2]), int(match[3]), folder / name)
        elif name.endswith(".parquet") and not name.startswith((".", "_")):
            raise InputError(f"{folder / name} was not written by mcbench and may repeat rows; move it away")


def live_parts(study: Path) -> dict[str, list[Part]]:
    """Each cell's parts, in order, without those that a merged one replaces."""
    # A merged part moves from staging to estimates, so listing in this order cannot miss it.
    folders = study / ESTIMATES, study / STAGING, study / ESTIMATES
    found = {part[:3]: part for folder in folders for part in parts_in(folder)}
    cells: dict[str, list[Part]] = {}
    for part in sorted(found.values(), key=lambda part: (part.first, -part.last)):
        kept = cells.setdefault(part.cell_id, [])
        if not kept or part.last > kept[-1].last:
            kept.append(part)
    return cells


def read_batches(part: Part, columns: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
    try:
        with part.path.open("rb") as handle:
            file = pq.ParquetFile(handle, page_checksum_verification=True, pre_buffer=False)
            if file.schema_arrow.names != SCHEMA.names:
                raise DamagedFile(part.path, "its columns are not a study's")
            yield from file.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False)
    except (OSError, pa.ArrowException) as error:
        if getattr(error, "errno", None) or isinstance(
            error, MemoryError
        ):  # the system's fault, not the file's
            raise
        raise DamagedFile(part.path, str(error).splitlines()[0]) from None


def as_table(batches: Iterator[pa.RecordBatch]) -> pa.Table:
    return pa.concat_tables([SCHEMA.empty_table(), *(pa.table(batch).cast(SCHEMA) for batch in batches)])


def encode(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    texts = ["scenario", "cell", "estimator", "target", "status", "message", "diagnostics.key_value.key"]
    pq.write_table(table, sink, use_dictionary=texts, write_page_checksum=True, store_schema=False)
    return sink.getvalue()
