"""Cutting the missing replications into chunks, sized from measured time."""

import heapq
import itertools
import math
import time
from collections import deque
from collections.abc import Iterable

from mcbench.study.plan import Ranges, ranges_of, size_of, take
from mcbench.study.replicate import Chunk, Job, labels_of

_MOST_ROWS = 50_000  # bounds the client's memory
_MOST_GROWTH = 64
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.25, 5.0
_WARMING_SECONDS = 30  # until then a backlog's first time may be mostly imports and compilation
_SECONDS_PER_THREAD = 0.05  # holds a cluster of any size to about 20 chunks a second


class Backlog:
    """The replications that some estimators lack in one cell."""

    def __init__(self, job: Job, estimators: tuple[str, ...], ranges: Ranges) -> None:
        self.job, self.estimators, self.pending = job, estimators, deque(ranges)
        self.total = self.unissued = self.unfinished = size_of(ranges)
        self.seconds_each: float | None = None
        self.latest = math.inf
        self.largest = 1  # the next chunk's bound, which grows as times come in
        self.losses = 0  # of whole workers, to a backlog of one chunk

    @property
    def rows_each(self) -> int:
        return sum(len(labels_of(self.job, estimator)) for estimator in self.estimators)


class Chunker:
    """Serves the backlog that is furthest behind, so that an interrupted study is even across its cells."""

    def __init__(self, backlogs: Iterable[Backlog]) -> None:
        self._order = itertools.count()
        self._heap = [(0.0, next(self._order), backlog) for backlog in backlogs]
        self.total = self.unfinished = sum(backlog.total for *_, backlog in self._heap)
        self._untimed = self.total  # replications of the backlogs that have no time yet
        self._timed_seconds_left = self._seconds_done = 0.0
        self._start, self._warm = time.monotonic(), False

    def __bool__(self) -> bool:
        return bool(self._heap)

    @property
    def seconds_left(self) -> float | None:
        """Of work, on one thread."""
        finished = self.total - self.unfinished
        if not finished or not (self._warm or time.monotonic() - self._start > _WARMING_SECONDS):
            return None
        return self._timed_seconds_left + self._untimed * self._seconds_done / finished

    def next_chunk(self, threads: int) -> tuple[Backlog, Chunk]:
        *_, backlog = heapq.heappop(self._heap)
        size = min(backlog.largest, _MOST_ROWS // backlog.rows_each)
        if backlog.seconds_each:
            size = min(size, int(self._target_seconds(threads) / backlog.seconds_each))
        chunk = Chunk(take(backlog.pending, max(size, 1)), backlog.estimators)
        backlog.unissued -= len(chunk.replications)
        if backlog.unissued:
            heapq.heappush(self._heap, (1 - backlog.unissued / backlog.total, next(self._order), backlog))
        return backlog, chunk

    def finish(self, backlog: Backlog, chunk: Chunk, seconds: float) -> None:
        size = len(chunk.replications)
        self._withdraw(backlog, size)
        if backlog.seconds_each is None:
            self._untimed -= backlog.unfinished
        self._warm |= backlog.seconds_each is not None
        # The lesser of the last two times, since a worker's first chunk is slow.
        latest = max(seconds, 1e-9) / size
        each, backlog.latest = min(latest, backlog.latest), latest
        self._timed_seconds_left += (each - (backlog.seconds_each or 0)) * backlog.unfinished
        backlog.seconds_each = each
        backlog.largest = max(backlog.largest, size * _MOST_GROWTH)
        self.unfinished -= size
        self._seconds_done += seconds

    def retry_in_pieces(self, backlog: Backlog, chunk: Chunk) -> None:
        """Queue a lost chunk again, in halves, so that a replication that kills workers ends up alone."""
        replications = chunk.replications
        self._withdraw(backlog, len(replications))
        half = len(replications) // 2
        for piece in filter(None, (replications[:half], replications[half:])):
            retry = Backlog(backlog.job, backlog.estimators, ranges_of(piece))
            retry.largest, retry.losses = len(piece), 0 if half else backlog.losses + 1
            self._untimed += len(piece)
            heapq.heappush(self._heap, (0.0, next(self._order), retry))

    def _withdraw(self, backlog: Backlog, size: int) -> None:
        backlog.unfinished -= size
        if backlog.seconds_each is None:
            self._untimed -= size
        else:
            self._timed_seconds_left -= size * backlog.seconds_each

    def _target_seconds(self, threads: int) -> float:
        # Chunks lengthen as a run ages: a short run stays lively, and a long one spends little on overhead.
        age = time.monotonic() - self._start
        target = max(min(max(age / 10, _SHORTEST_SECONDS), _LONGEST_SECONDS), _SECONDS_PER_THREAD * threads)
        # They shorten at the end, so that the workers finish together.
        if threads > 1 and (left := self.seconds_left) is not None:
            target = min(target, max(left / (4 * threads), _SHORTEST_SECONDS / 2))
        return target
