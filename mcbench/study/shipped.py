"""The tracks' results that come with mcbench."""

import csv
import functools
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# An install has them inside the package, and a clone beside it.
FOLDER = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent / "results/tracks"


@functools.cache
def shipped_table(name: str) -> list[dict[str, str]]:
    if not (path := FOLDER / f"{name}.csv").is_file():
        return []
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def shipped_sizes(track: str, entry: str) -> dict[tuple[str, int], int]:
    """By problem and budget, for a peer whose cost has to be found by a pilot."""
    return {
        (row["problem"], int(row["evaluations"])): int(row["size"])
        for row in shipped_table("sizes")
        if (row["track"], row["estimator"]) == (track, entry)
    }
