"""The three tracks and their held-back twins, with their entries."""

import mcbench as mc
from benchmarks.tracks.held_back import SUFFIX, held_back
from mcbench.scenarios.tracks._entries import ENTRIES, Entry, enter_all
from mcbench.study.track import Track

OURS = {"cubature": "integrate", "rare-events": "rare-probability", "evidence": "evidence"}
TRACKS = [*ENTRIES, *(kind + SUFFIX for kind in ENTRIES)]


def kind_of(track: str) -> str:
    return track.removesuffix(SUFFIX)


def entries_of(track: str) -> dict[str, Entry]:
    """A twin has only the peers, and the method that is measured against them."""
    kind = kind_of(track)
    return {
        name: own for name, own in ENTRIES[kind].items() if track == kind or own.package or name == OURS[kind]
    }


def load(track: str) -> Track:
    """With the sizes that sizes.csv has now."""
    scenario = mc.load(track) if track in ENTRIES else held_back(kind_of(track))
    assert isinstance(scenario, Track)
    enter_all(scenario, entries_of(track))
    return scenario
