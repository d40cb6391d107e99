"""Writing a study, so that it is whole after a kill at any moment."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mcbench.errors import InputError, RunError
from mcbench.store.manifest import FILE_NAME, Manifest
from mcbench.store.parts import (
    ESTIMATES,
    STAGING,
    DamagedFile,
    Part,
    as_table,
    cell_id,
    encode,
    live_parts,
    new_part,
    parts_in,
    read_batches,
)
from mcbench.store.reader import Stock, StoredStudy
from mcbench.store.schema import ROW_ORDER, to_table
from mcbench.study.rows import Rows

_FULL_ROWS = 100_000  # a part this large is left alone, so merging needs little memory and linear time
_MOST_SMALL_PARTS = 64


@contextlib.contextmanager
def open_for_writing(folder: Path, seed: int | None) -> Iterator["StudyWriter"]:
    """Lock a study, making it if need be. Without a seed, a study keeps its own and a new one gets 0."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        is_new = not (folder / FILE_NAME).exists()
        if is_new and (folder / ESTIMATES).is_dir() and any((folder / ESTIMATES).iterdir()):
            raise InputError(
                f"{folder} has estimates but no {FILE_NAME}; restore that, or choose another folder"
            )
        (folder / ESTIMATES).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another run is writing to {folder}; wait for it, or choose another folder"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write a study to {folder}: {error.strerror}") from None
    try:
        yield StudyWriter(folder, seed)
    finally:
        lock.release()


class StudyWriter(StoredStudy):
    def __init__(self, folder: Path, seed: int | None) -> None:
        self.folder = folder
        with self._guard():
            (folder / STAGING).mkdir(exist_ok=True)
            if not (folder / FILE_NAME).exists():
                self._write(folder / FILE_NAME, Manifest(seed or 0).to_json().encode())
            super().__init__(folder)
            for merged in parts_in(folder / STAGING):  # a merge that was cut short
                self._install(merged, list(parts_in(folder / ESTIMATES)))
        self.parts = live_parts(folder)
        self._row_counts: dict[Path, int] = {}
        if seed is not None and seed != self.manifest.seed:
            if any(self.parts.values()):
                raise InputError(
                    f"{folder} was run with seed {self.manifest.seed}, not {seed}; "
                    "keep its seed, or choose another folder"
                )
            self.manifest.seed = seed

    def save_manifest(self) -> None:
        with self._guard():
            self._write(self.folder / FILE_NAME, self.manifest.to_json().encode())

    def append(self, scenario: str, cell: str, rows: Rows) -> None:
        """The rows are on disk when this returns."""
        name = cell_id(scenario, cell)
        parts = self.parts.setdefault(name, [])
        serial = parts[-1].last + 1 if parts else 0
        part = new_part(self.folder / ESTIMATES, name, serial, serial)
        with self._guard():
            self._write_part(part, to_table(scenario, cell, rows))
            parts.append(part)
            if serial % _MOST_SMALL_PARTS == _MOST_SMALL_PARTS - 1:
                self._compact(name)

    def compact(self) -> None:
        with self._guard():
            for name in self.parts:
                self._compact(name)

    def drop(self, scenario: str, cell: str, where: pc.Expression) -> None:
        """Remove rows. Each part is replaced in one step."""
        parts = self.parts.get(cell_id(scenario, cell), [])
        with self._guard():
            for part in list(parts):
                table = as_table(read_batches(part))
                kept = table.filter(~where)
                if not kept.num_rows:
                    part.path.unlink()
                    parts.remove(part)
                elif kept.num_rows < table.num_rows:
                    self._write_part(part, kept)

    def repaired_stock(self, scenario: str, cell: str, notify: Callable[[str], None]) -> Stock:
        """The cell's stock, after moving any damaged part to `damaged/`."""
        while True:
            try:
                return self.stock(scenario, cell)
            except DamagedFile as damage:
                aside = self.folder / "damaged"
                with self._guard():
                    aside.mkdir(exist_ok=True)
                    damage.path.rename(aside / f"{len(list(aside.iterdir()))}-{damage.path.name}")
                self.parts = live_parts(self.folder)
                notify(f"{damage.path} is damaged; it is now in {aside}, and its rows count as missing")

    def _compact(self, name: str) -> None:
        groups: list[list[Part]] = [[]]
        rows = 0
        for part in self.parts[name]:
            size = self._row_count(part)
            if rows >= _FULL_ROWS or size >= _FULL_ROWS:
                groups.append([])
                rows = 0
            groups[-1].append(part)
            rows += size
        self.parts[name] = [self._merge(group) if len(group) > 1 else group[0] for group in groups if group]

    def _merge(self, group: list[Part]) -> Part:
        table = as_table(batch for part in group for batch in read_batches(part))
        merged = new_part(self.folder / STAGING, group[0].cell_id, group[0].first, group[-1].last)
        self._write(merged.path, encode(table.sort_by(ROW_ORDER)))
        for part in group:
            self._row_counts.pop(part.path)
        return self._install(merged, group)

    def _install(self, merged: Part, others: list[Part]) -> Part:
        for part in others:
            if part.cell_id == merged.cell_id and merged.first <= part.first and part.last <= merged.last:
                part.path.unlink()
        return merged._replace(path=merged.path.rename(self.folder / ESTIMATES / merged.path.name))

    def _row_count(self, part: Part) -> int:
        if part.path not in self._row_counts:
            try:
                self._row_counts[part.path] = pq.read_metadata(part.path).num_rows
            except pa.ArrowException as error:
                raise DamagedFile(part.path, error) from None
        return self._row_counts[part.path]

    def _write_part(self, part: Part, table: pa.Table) -> None:
        self._write(part.path, encode(table))
        self._row_counts[part.path] = table.num_rows

    def _write(self, path: Path, content: bytes | pa.Buffer) -> None:
        scratch = self.folder / STAGING / "incomplete"
        try:
            with scratch.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # some network file systems cannot sync a folder
            handle = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot write to {self.folder}: {error.strerror or error}; what was stored is intact, "
                "and running again resumes"
            ) from error
