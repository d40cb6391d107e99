"""Writing a study, so that it is whole after a kill at any moment. Every change of a manifest is here."""

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcbench.errors import InputError
from mcbench.store import disk, migration
from mcbench.store.lock import locked
from mcbench.store.manifest import FILE_NAME, Manifest, ScenarioRecord
from mcbench.store.parts import (
    ESTIMATES,
    FULL_ROWS,
    STAGING,
    DamagedFile,
    Part,
    encode,
    new_part,
    read_part,
)
from mcbench.store.reader import StoredStudy
from mcbench.store.stock import Stock
from mcbench.study.plan import Shard
from mcbench.study.rows import Place, Rows, joined

_LARGE_ROWS = 20_000  # a part this large is left alone
_MOST_SMALL_PARTS = 64


@contextlib.contextmanager
def open_for_writing(folder: Path, seed: int, notify: Callable[[str], None]) -> Iterator["StudyWriter"]:
    """Lock a study, making it if need be, and mend whatever a kill, a copy or a bad disk has left."""
    if (
        not (folder / FILE_NAME).exists()
        and (folder / ESTIMATES).is_dir()
        and any((folder / ESTIMATES).iterdir())
    ):
        raise InputError(f"{folder} has estimates but no {FILE_NAME}; restore that, or choose another folder")
    with locked(folder) as check_owner:
        with disk.writing(folder):
            study = StudyWriter(folder, seed, notify, check_owner)
        yield study


class StudyWriter(StoredStudy):
    """`held` is the stock, kept up to date. Changes of the manifest reach the disk at the next `save`."""

    def __init__(
        self, folder: Path, seed: int, notify: Callable[[str], None], check_owner: Callable[[], None]
    ) -> None:
        self._check_owner = check_owner
        self._notify, self._row_counts = notify, dict[Part, int]()
        (folder / ESTIMATES).mkdir(exist_ok=True)
        if not (folder / FILE_NAME).exists():
            new = Manifest(seed, identity=f"study{os.urandom(6).hex()}")
            disk.write(folder, folder / FILE_NAME, new.to_json().encode())
        super().__init__(folder)
        self._saved = self.manifest
        if seed != self.manifest.seed:
            if self.held.places():
                raise InputError(
                    f"{folder} was run with seed {self.manifest.seed}, not {seed}; "
                    "keep its seed, or choose another folder"
                )
            self.manifest = replace(self.manifest, seed=seed)

    def describe(self, name: str, record: ScenarioRecord) -> None:
        self.manifest = replace(self.manifest, scenarios=self.manifest.scenarios | {name: record})

    def plan(self, wanted: Mapping[Place, Mapping[str, int]]) -> None:
        """Note the replications asked for, by cell and estimator. A smaller number takes nothing back."""
        for name, record in self.manifest.scenarios.items():
            cells = dict(record.cells)
            for key, cell in record.cells.items():
                counts = wanted.get((name, key), {})
                if more := {own: n for own, n in counts.items() if n > cell.replications.get(own, 0)}:
                    cells[key] = replace(cell, replications=cell.replications | more)
            self.describe(name, replace(record, cells=cells))

    def mark_shard(self, shard: Shard | None, turns: Mapping[Place, int]) -> None:
        """Without a shard, the study answers for all its replications."""
        shards = sorted({*self.manifest.shards, shard}) if shard else []
        if shard and not self.manifest.shards and self._saved.runs:
            return  # a whole study stays one
        self.manifest = replace(self.manifest, shards=shards)
        for name, record in self.manifest.scenarios.items() if shard else ():
            cells = {k: replace(c, turn=turns.get((name, k), c.turn)) for k, c in record.cells.items()}
            self.describe(name, replace(record, cells=cells))

    def adopt(self, merged: Manifest) -> None:
        """What its sources' runs had stored before they began says nothing of this study's pace."""
        runs = [
            {name: value for name, value in run.items() if name != "stored_before"} for run in merged.runs
        ]
        self.manifest = replace(self.manifest, scenarios=merged.scenarios, runs=runs, shards=[])

    def mark_capped(self, capped: Mapping[Place, bool]) -> None:
        for name, record in self.manifest.scenarios.items():
            cells = {k: replace(c, capped=capped.get((name, k), c.capped)) for k, c in record.cells.items()}
            self.describe(name, replace(record, cells=cells))

    def keep_figures(self, name: str, figures: dict[str, Any]) -> None:
        record = self.manifest.scenarios[name]
        self.describe(name, replace(record, figures=record.figures | figures))

    def log_run(self, run: dict[str, Any], *, is_new: bool) -> None:
        self.manifest = replace(self.manifest, runs=[*self.manifest.runs[: None if is_new else -1], run])

    def save(self) -> None:
        with self._changing():
            if self.manifest != self._saved:
                disk.write(self.folder, self.folder / FILE_NAME, self.manifest.to_json().encode())
                self._saved = self.manifest

    def append(self, rows: Rows) -> None:
        """The rows are on disk when this returns."""
        with self._changing():
            serial = max((part.last + 1 for part in self.parts[-1:]), default=0)
            self.parts.append(new_part(self.folder / ESTIMATES, self.manifest.identity, serial, serial))
            self._write_part(self.parts[-1], rows)
        self.held.add(rows)
        if serial % _MOST_SMALL_PARTS == _MOST_SMALL_PARTS - 1:
            self.compact()

    def drop(self, places: Collection[Place], where: Callable[[Rows], np.ndarray]) -> None:
        """Remove rows of these cells. A part keeps its name even if emptied, so an old copy cannot return."""
        with self._changing():
            for part in self.parts:
                if not self._contents_of(part).keys().isdisjoint(places):
                    rows = joined(read_part(part))
                    if (dropped := where(rows)).any():
                        self._write_part(part, rows.take(~dropped))
        self.held = self.stock()

    def compact(self) -> None:
        with self._changing():
            groups: list[list[Part]] = []
            room = 0
            for part in self.parts:
                size = self._row_counts[part]
                if room <= 0 or size >= _LARGE_ROWS:
                    groups.append([])
                    room = FULL_ROWS if size < _LARGE_ROWS else 0
                groups[-1].append(part)
                room -= size
            self.parts = [self._merge(group) if len(group) > 1 else group[0] for group in groups]

    def _inspect(self) -> None:
        if self.manifest.format_version > 1:
            migration.complete(self.folder)
        self._list()
        for merged in self.parts:  # a merge that was cut short
            if merged.path.parent.name == STAGING:
                self._install(merged, [part for part in self.leftovers if merged.covers(part)])
        self._list()
        while self._mend_one():
            self._list()

    def _mend_one(self) -> bool:
        """Take stock. Gives whether a part had to go first, which may bring others back into the study."""
        self.held, known = Stock(), set(self.manifest.places())
        try:
            for part in self.parts:
                batches = list(read_part(part))
                stock, self._row_counts[part] = Stock(batches), sum(map(len, batches))
                if self.held.overlaps(stock) or not known.issuperset(stock.places()):
                    self._set_aside(part.path, "set-aside", "repeats other rows, or is of unknown cells")
                    return True
                self.held.include(stock)
            for part in self.leftovers:
                if self.only_repeats(part):
                    part.path.unlink()
                else:
                    self._set_aside(part.path, "set-aside", "has rows that are not the study's")
        except DamagedFile as damage:
            self._set_aside(damage.path, "damaged", "is damaged")
            return True
        if self.leftovers:
            self._notify(f"{len(self.leftovers)} files that merged ones had replaced are out of {ESTIMATES}/")
        self.leftovers = []
        return False

    def _set_aside(self, path: Path, where: str, why: str) -> None:
        aside = self.folder / where
        aside.mkdir(exist_ok=True)
        path.rename(aside / f"{len(list(aside.iterdir()))}-{path.name}")
        self._notify(f"{path} {why}; it is now in {aside}, and rows that only it had count as missing")

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        """The first change migrates, so that a run that is refused leaves format 1 as it was."""
        self._check_owner()
        with disk.writing(self.folder):
            if self.manifest.format_version == 1:
                pending = self.manifest
                migration.migrate(self.folder, self._saved, self.parts)
                self._list()
                self._row_counts = {p: sum(map(len, read_part(p))) for p in self.parts}
                self._saved, self.manifest = self.manifest, replace(pending, format_version=2)
            yield

    def _merge(self, group: list[Part]) -> Part:
        rows = joined(rows for part in group for rows in read_part(part))
        merged = new_part(self.folder / STAGING, group[0].series, group[0].first, group[-1].last)
        order = {place: rank for rank, place in enumerate(self.manifest.places())}
        disk.write(self.folder, merged.path, encode(rows.sorted(order.__getitem__)))
        installed = self._install(merged, group)
        self._row_counts[installed] = len(rows)
        return installed

    def _install(self, merged: Part, replaced: list[Part]) -> Part:
        for part in replaced:
            part.path.unlink()
            self._row_counts.pop(part, None)
            self._contents.pop(part, None)
        return merged._replace(path=merged.path.rename(self.folder / ESTIMATES / merged.path.name))

    def _write_part(self, part: Part, rows: Rows) -> None:
        disk.write(self.folder, part.path, encode(rows))
        self._row_counts[part] = len(rows)
        self._contents.pop(part, None)
