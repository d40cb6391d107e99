"""What is still to be computed: sets of replication numbers, held as ranges."""

import bisect
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError

Ranges = list[tuple[int, int]]  # sorted, disjoint, each from start up to but excluding stop
_LONG = 64


class Shard(NamedTuple):
    """One of several shares of a study, numbered from 1."""

    number: int
    of: int

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"

    def share(self, count: int, turn: int) -> tuple[int, int]:
        """A block of a cell's replications. Cells take turns, so that odd ones do not all go to one shard."""
        block = (self.number - 1 + turn) % self.of
        return count * block // self.of, count * (block + 1) // self.of


def as_shard(given: str) -> Shard:
    if not (found := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", str(given))) or not 1 <= int(
        found[1]
    ) <= int(found[2]):
        raise InputError(f"a shard is I/N with I from 1 to N, such as 3/20, not {given!r}")
    return Shard(int(found[1]), int(found[2]))


def without(ranges: Ranges, taken: Ranges) -> Ranges:
    return by_members({"ours": ranges, "taken": taken}).get(("ours",), []) if taken else ranges


def ranges_of(numbers: ArrayLike) -> Ranges:
    ordered = np.sort(numbers)
    if not ordered.size:
        return []
    gaps = np.flatnonzero(ordered[1:] - ordered[:-1] > 1)
    starts, lasts = (
        [int(ordered[0]), *ordered[gaps + 1].tolist()],
        [*ordered[gaps].tolist(), int(ordered[-1])],
    )
    return [(start, last + 1) for start, last in zip(starts, lasts, strict=True)]


def union(*sets: Iterable[tuple[int, int]]) -> Ranges:
    merged: Ranges = []
    for start, stop in sorted(itertools.chain(*sets)):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(stop, merged[-1][1])
        else:
            merged.append((start, stop))
    return merged


def size_of(ranges: Iterable[tuple[int, int]]) -> int:
    return sum(stop - start for start, stop in ranges)


def as_numbers(ranges: Ranges) -> list[Sequence[int]]:
    """Long ranges as they are, which is free to send, and the short ones in one list."""
    spans = list(itertools.starmap(range, ranges))
    if len(spans) == 1:
        return [spans[0]]
    scattered = [number for span in spans if len(span) < _LONG for number in span]
    return [numbers for numbers in (*(span for span in spans if len(span) >= _LONG), scattered) if numbers]


def missing(
    wanted: Mapping[str, int], stored: Mapping[str, Ranges], shard: Shard | None = None, turn: int = 0
) -> dict[tuple[str, ...], Ranges]:
    """The replications to run, grouped by the estimators that lack them, so that each is drawn once."""
    spans = {name: shard.share(count, turn) if shard else (0, count) for name, count in wanted.items()}
    return by_members({name: without([span], stored.get(name, [])) for name, span in spans.items()})


def by_members(sets: Mapping[str, Ranges]) -> dict[tuple[str, ...], Ranges]:
    """The numbers in any of these sets, grouped by which of them they are in."""
    edges = {name: list(itertools.chain.from_iterable(ranges)) for name, ranges in sets.items()}
    groups: dict[tuple[str, ...], Ranges] = {}
    for start, stop in itertools.pairwise(sorted(set(itertools.chain.from_iterable(edges.values())))):
        if members := tuple(name for name, own in edges.items() if bisect.bisect(own, start) % 2):
            groups.setdefault(members, []).append((start, stop))
    return {members: union(ranges) for members, ranges in groups.items()}
