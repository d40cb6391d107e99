"""From format 1 to format 2.

The new parts are written to `staging/migration/`, then the manifest is replaced, and then the new parts take
the old ones' place. Before the second step the study is whole in format 1, and after it in format 2, whose
readers also look in that folder.
"""

import dataclasses
import shutil
from collections.abc import Iterator
from pathlib import Path

from mcbench.store import disk
from mcbench.store.manifest import FILE_NAME, FORMAT_VERSION, Manifest
from mcbench.store.parts import (
    ESTIMATES,
    FULL_ROWS,
    MIGRATION,
    STAGING,
    Part,
    encode,
    new_part,
    parts_in,
    read_part,
    series_of_cell,
)
from mcbench.study.rows import Rows, joined


def migrate(study: Path, manifest: Manifest, parts: list[Part]) -> None:
    folder = study / MIGRATION
    if folder.exists():  # from an attempt that was cut short
        shutil.rmtree(folder)
    folder.mkdir()
    order = {series_of_cell(place): rank for rank, place in enumerate(manifest.places())}
    for serial, rows in enumerate(_gathered(sorted(parts, key=lambda part: order[part.series]))):
        disk.write(study, new_part(folder, manifest.identity, serial, serial).path, encode(rows))
    disk.sync(study / STAGING)
    migrated = dataclasses.replace(manifest, format_version=FORMAT_VERSION)
    disk.write(study, study / FILE_NAME, migrated.to_json().encode())
    complete(study)


def complete(study: Path) -> None:
    """The steps after the manifest's, each of which can be done again."""
    folder, estimates = study / MIGRATION, study / ESTIMATES
    if not folder.exists():
        return
    old = [part for part in parts_in(estimates) if part.is_format_1]
    new = [part for part in parts_in(folder) if not part.is_format_1]
    # Swapped, other programs too see all the rows at every moment. That needs a folder of old parts alone.
    if not (new and len(old) == len(list(estimates.iterdir())) and _swap(folder, estimates)):
        for part in old:
            part.path.unlink()
        for part in new:
            part.path.rename(estimates / part.path.name)
    disk.sync(study)
    disk.sync(estimates)
    for part in parts_in(study / STAGING):
        if part.is_format_1:
            part.path.unlink()
    shutil.rmtree(folder)


def _swap(folder: Path, estimates: Path) -> bool:
    return not estimates.is_symlink() and disk.exchange(folder, estimates)


def _gathered(parts: list[Part]) -> Iterator[Rows]:
    held: list[Rows] = []
    count = 0
    for part in parts:
        for rows in read_part(part):
            held.append(rows)
            count += len(rows)
        if count >= FULL_ROWS:
            yield joined(held)
            held, count = [], 0
    if held:
        yield joined(held)
