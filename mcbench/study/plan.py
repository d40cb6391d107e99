"""What is still to be computed: sets of replication numbers, held as ranges."""

import bisect
import itertools
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

Ranges = list[tuple[int, int]]  # sorted, disjoint, each from start up to but excluding stop


def ranges_of(numbers: ArrayLike) -> Ranges:
    ordered = np.unique(numbers)
    if not ordered.size:
        return []
    gaps = np.flatnonzero(np.diff(ordered) > 1)
    starts, lasts = ordered[np.r_[0, gaps + 1]], ordered[np.r_[gaps, -1]]
    return list(zip(starts.tolist(), (lasts + 1).tolist(), strict=True))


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


def first_of(ranges: Ranges, count: int) -> list[int]:
    return list(itertools.islice(itertools.chain.from_iterable(itertools.starmap(range, ranges)), count))


def missing(wanted: Mapping[str, int], stored: Mapping[str, Ranges]) -> dict[tuple[str, ...], Ranges]:
    """The replications to run, grouped by the estimators that lack them, so that each is drawn once."""
    edges = {name: list(itertools.chain.from_iterable(stored.get(name, []))) for name in wanted}
    cuts = sorted({0, *wanted.values(), *itertools.chain.from_iterable(edges.values())})
    groups: dict[tuple[str, ...], Ranges] = {}
    for start, stop in itertools.pairwise(cuts):
        lacking = tuple(
            name
            for name, count in wanted.items()
            if start < count and bisect.bisect(edges[name], start) % 2 == 0
        )
        if lacking:
            groups.setdefault(lacking, []).append((start, stop))
    return {estimators: union(ranges) for estimators, ranges in groups.items()}


def take(pending: deque[tuple[int, int]], count: int) -> Sequence[int]:
    """Remove and return the first `count` numbers: if possible as a range, which is free to send."""
    spans: list[range] = []
    while pending and count:
        start, stop = pending.popleft()
        spans.append(range(start, min(stop, start + count)))
        count -= len(spans[-1])
        if spans[-1].stop < stop:
            pending.appendleft((spans[-1].stop, stop))
    return spans[0] if len(spans) == 1 else list(itertools.chain.from_iterable(spans))
