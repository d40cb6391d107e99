"""Running one of a track's own entries, in a folder of its own so that each can be resumed or redone."""

from pathlib import Path

import mcbench as mc
from benchmarks.tracks.catalogue import load
from benchmarks.tracks.sizing import size_missing

SEED, TIMEOUT = 0, 900


def run_entry(track: str, entry: str, runs: Path, workers: int | None) -> None:
    size_missing(track, entry)
    mc.run(
        load(track), estimators=[entry], seed=SEED, timeout=TIMEOUT, out=runs / track / entry, workers=workers
    )
