"""How far a study or a shard has come. It takes no lock, so it does not disturb a run."""

import contextlib
import datetime
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mcbench.errors import InputError
from mcbench.store.folders import shards_folder, studies_in
from mcbench.store.lock import owner_of
from mcbench.store.manifest import FILE_NAME, Manifest, read_manifest
from mcbench.store.reader import StoredStudy
from mcbench.store.stock import Stock
from mcbench.study.plan import size_of
from mcbench.study.rows import Place


class Count(NamedTuple):
    """In results, each of which is one estimator's rows of one replication."""

    stored: int
    planned: int
    failed: int


class Status(NamedTuple):
    """Counts come from the stored rows, never from what a run meant to do. Rates are the last run's."""

    folder: Path
    manifest: Manifest
    counts: dict[tuple[Place, str], Count]
    is_running: bool
    quiet_seconds: float | None  # since rows were last stored
    per_second: float | None
    seconds_left: float | None

    @property
    def total(self) -> Count:
        return Count(*map(sum, zip(Count(0, 0, 0), *self.counts.values(), strict=True)))


def folders_meant(given: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Those that have started, and the rest. A study that is not there yet stands for its shards."""
    if not given:
        raise InputError("name a study's folder")
    meant = (shards_folder(own) if not own.exists() and shards_folder(own).is_dir() else own for own in given)
    folders = list(dict.fromkeys(path for own in meant for path in studies_in(own)))
    started = [path for path in folders if (path / FILE_NAME).exists()]
    if not started:
        read_manifest(folders[0])  # which says why not
    return started, [path for path in folders if path not in started]


def status_of(folder: Path) -> Status:
    study = StoredStudy(folder)
    stock, manifest = study.stock(), study.manifest
    lacking, counts = study.lacking(stock), {}
    for place in manifest.places():
        for name, ranges in manifest.expected(place).items():
            planned, failed = size_of(ranges), size_of(stock.failed(place).get(name, []))
            counts[place, name] = Count(planned - lacking[place, name], planned, failed)
    latest, owner = _last_stored(study), owner_of(folder)
    rate, speed = _pace(manifest, stock, latest)
    work = _work_left(stock, lacking)
    return Status(
        folder,
        manifest,
        counts,
        bool(owner and owner.may_be_alive),
        latest and max(time.time() - latest, 0),
        rate,
        work / speed if speed else None,
    )


def _last_stored(study: StoredStudy) -> float | None:
    times = []
    for part in study.parts:
        with contextlib.suppress(OSError):
            times.append(part.path.stat().st_mtime)
    return max(times, default=None)


def _pace(manifest: Manifest, stock: Stock, latest: float | None) -> tuple[float | None, float | None]:
    """Results, and seconds of work, in each second of the last run."""
    if not (manifest.runs and latest and (before := (run := manifest.runs[-1]).get("stored_before"))):
        return None, None
    start, end = (
        text and datetime.datetime.fromisoformat(text).timestamp()
        for text in (run["started"], run["finished"])
    )
    now, elapsed = stock.totals(), min(latest, end + 1 if end else latest) - start
    if elapsed <= 0 or now["results"] <= before["results"]:
        return None, None
    return (now["results"] - before["results"]) / elapsed, max(
        now["seconds"] - before["seconds"], 1e-9
    ) / elapsed


def _work_left(stock: Stock, lacking: dict[tuple[Place, str], int]) -> float:
    """In seconds. A cell that has stored nothing is taken to be like the others."""
    totals = stock.totals()
    usual = totals["seconds"] / max(totals["results"], 1)
    return sum(count * (stock.seconds_each(*key) or usual) for key, count in lacking.items())
