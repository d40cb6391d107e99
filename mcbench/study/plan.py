"""What is still to be computed: sets of replication numbers, held as ranges."""

import bisect
import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

Ranges = list[tuple[int, int]]  # sorted, disjoint, each from start up to but excluding stop
_LONG = 64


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


def missing(wanted: Mapping[str, int], stored: Mapping[str, Ranges]) -> dict[tuple[str, ...], Ranges]:
    """The replications to run, grouped by the estimators that lack them, so that each is drawn once."""
    lacking = {}
    for name, count in wanted.items():
        edges = [0, *(min(edge, count) for span in stored.get(name, []) for edge in span), count]
        lacking[name] = [
            (start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop
        ]
    return by_members(lacking)


def by_members(sets: Mapping[str, Ranges]) -> dict[tuple[str, ...], Ranges]:
    """The numbers in any of these sets, grouped by which of them they are in."""
    edges = {name: list(itertools.chain.from_iterable(ranges)) for name, ranges in sets.items()}
    groups: dict[tuple[str, ...], Ranges] = {}
    for start, stop in itertools.pairwise(sorted(set(itertools.chain.from_iterable(edges.values())))):
        if members := tuple(name for name, own in edges.items() if bisect.bisect(own, start) % 2):
            groups.setdefault(members, []).append((start, stop))
    return {members: union(ranges) for members, ranges in groups.items()}
