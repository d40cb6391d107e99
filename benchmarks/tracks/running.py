"""Running one of a track's own entries, in a folder of its own so that each can be resumed or redone."""

from pathlib import Path

import mcbench as mc
from benchmarks.tracks.sizing import size_missing
from mcbench.scenarios.tracks._entries import enter_all
from mcbench.study.track import Track

SEED, TIMEOUT = 0, 900


def run_entry(track: str, entry: str, runs: Path, workers: int | None) -> None:
    size_missing(track, entry)
    scenario = mc.load(track)
    assert isinstance(scenario, Track)
    enter_all(scenario)  # again, with the sizes that have just been found
    mc.run(
        scenario, estimators=[entry], seed=SEED, timeout=TIMEOUT, out=runs / track / entry, workers=workers
    )
