"""Run the tracks' own entries, and rewrite results/tracks. Running it again resumes."""

import argparse
import fnmatch
import sys
from pathlib import Path

from benchmarks.tracks.catalogue import TRACKS, entries_of, kind_of, load
from benchmarks.tracks.publishing import record, write_leaderboard, write_summary
from benchmarks.tracks.running import run_entry
from mcbench.study.scenario import definition_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="such as 'cubature/*' or '*/plain'")
    parser.add_argument("--runs", type=Path, default=Path("results/track-runs"), help="where the studies go")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for track in TRACKS:
        entries, absent = entries_of(track), definition_of(load(track)).absent
        chosen = [
            name for name in entries if any(fnmatch.fnmatch(f"{track}/{name}", own) for own in given.patterns)
        ]
        for name in chosen:
            if name in absent:
                print(f"{track}/{name} keeps its shipped figures: {absent[name]}", file=sys.stderr)
                continue
            run_entry(track, name, given.runs, given.workers)
            record(track, name, given.runs / track / name)
        if chosen and track == kind_of(track):
            print(write_leaderboard(track))
    print(write_summary())


if __name__ == "__main__":
    main()
