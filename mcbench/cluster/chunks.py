"""Cutting tasks into chunks, sized from measured time.

A chunk may span many cells. One that has not been timed is taken to be like the last, which is safe because
a worker hands back what it has had no time for.
"""

import heapq
import itertools
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from mcbench.study.jobs import Computed, Task

_MOST_ROWS = 50_000  # bounds the client's memory
_MOST_GROWTH = 64
_LARGE_BYTES = 1 << 20
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.25, 5.0
_WARMING_SECONDS = 30  # until then a first time may be mostly imports and compilation
_SECONDS_PER_THREAD = 0.03  # holds a cluster of any size to about 30 chunks a second
_Kind = tuple[str, str, tuple[str, ...]]  # a place, and the estimators that run there


class Chunker:
    """Serves the lowest replication numbers first, so that an interrupted study is even across its cells.

    But the cells that share a large set-up are finished together, so that a worker needs it only once.
    """

    def __init__(self, tasks: Iterable[Task], bytes_of: Callable[[str], int]) -> None:
        self._bytes_of, self._order = bytes_of, itertools.count()
        self._heap: list[tuple[int, int, int, Task]] = []
        self._groups: dict[frozenset[str], int] = {frozenset(): 0}  # by their large set-ups
        self._left: Counter[_Kind] = Counter()
        self._needing: Counter[str] = Counter()  # unfinished replications, by set-up
        self._untimed: Counter[str] = Counter()  # and by scenario, of the kinds that have no time yet
        for task in tasks:
            self.put_back(task)
            self._left[_kind(task)] += (count := len(task.replications))
            self._untimed[task.job.scenario] += count
            self._needing.update(dict.fromkeys(task.job.setups.values(), count))
        self.total = self.unfinished = self._left.total()
        self._times: dict[_Kind, tuple[float, float]] = {}  # a replication's seconds: assumed, and latest
        self._typical: dict[str, float] = {}  # the same in a scenario's last chunk
        self._largest: defaultdict[str, int] = defaultdict(lambda: 1)  # a chunk's bound, which grows
        self._timed_seconds_left, self._start, self._is_warm = 0.0, time.monotonic(), False

    def __bool__(self) -> bool:
        return bool(self._heap)

    @property
    def seconds_left(self) -> float | None:
        """Of work, on one thread."""
        if not self._typical or not (self._is_warm or time.monotonic() - self._start > _WARMING_SECONDS):
            return None
        usual = sum(self._typical.values()) / len(self._typical)
        guessed = sum(count * self._typical.get(name, usual) for name, count in self._untimed.items())
        return max(self._timed_seconds_left, 0) + guessed

    def expected_seconds(self, chunk: list[Task]) -> float:
        return sum(self._each(task) * len(task.replications) for task in chunk)

    def next_chunk(self, threads: int) -> tuple[list[Task], float]:
        """A chunk, and the seconds after which its worker should stop."""
        group, *_, first = self._heap[0]
        chunk: list[Task] = []
        scenario, setups, target = first.job.scenario, set[str](), self._target_seconds(threads)
        # Each worker should have a share of what is left, as its cost may be far above the guess.
        count = min(self._largest[scenario], math.ceil(self.unfinished / threads))
        seconds, rows, space = target, _MOST_ROWS, 4 * _LARGE_BYTES
        while self._heap and self._heap[0][0] == group and self._heap[0][3].job.scenario == scenario:
            task = self._heap[0][3]
            each, rows_each = (
                self._each(task),
                sum(len(task.job.targets[name]) or 1 for name in task.estimators),
            )
            size = min(len(task.replications), count, rows // rows_each, int(seconds / each) if each else 1)
            if chunk and (size < 1 or space < 0):
                break
            heapq.heappop(self._heap)
            size = max(size, 1)
            chunk.append(task.part(0, size))
            self.put_back(task.part(size))
            added = set(task.job.setups.values()) - setups
            space -= sum(own for own in map(self._bytes_of, added) if own <= _LARGE_BYTES)
            setups |= added
            count, seconds, rows = count - size, seconds - size * each, rows - size * rows_each
        return chunk, 2 * target

    def finish(self, computed: Computed) -> list[str]:
        """Gives the set-ups that nothing needs any more."""
        unneeded = []
        for task, seconds in computed.timed:
            kind, count = _kind(task), len(task.replications)
            before, latest = self._times.get(kind, (0.0, math.inf))
            if kind not in self._times:
                self._untimed[kind[0]] -= self._left[kind]
            # The lesser of the last two times, since a worker's first chunk is slow.
            self._times[kind] = min(latest, each := max(seconds, 1e-9) / count), each
            self._timed_seconds_left -= before * self._left[kind]
            self._left[kind] -= count
            self._timed_seconds_left += self._times[kind][0] * self._left[kind]
            self._needing.subtract(dict.fromkeys(task.job.setups.values(), count))
            unneeded += [key for key in task.job.setups.values() if not self._needing[key]]
        scenario, done = (
            computed.timed[0][0].job.scenario,
            sum(len(t.replications) for t, _ in computed.timed),
        )
        self._is_warm |= done > 1 or self.unfinished < self.total - 1
        self._typical[scenario] = max(sum(seconds for _, seconds in computed.timed), 1e-9) / done
        self._largest[scenario] = max(self._largest[scenario], done * _MOST_GROWTH)
        self.unfinished -= done
        for task in computed.undone:
            self.put_back(task)
        return unneeded

    def put_back(self, task: Task) -> None:
        if task.replications:
            large = frozenset(key for key in task.job.setups.values() if self._bytes_of(key) > _LARGE_BYTES)
            group = self._groups.setdefault(large, len(self._groups))
            heapq.heappush(self._heap, (group, task.replications[0], next(self._order), task))

    def _each(self, task: Task) -> float:
        """0 before anything of its scenario has been timed."""
        known = self._times.get(_kind(task))
        return known[0] if known else self._typical.get(task.job.scenario, 0.0)

    def _target_seconds(self, threads: int) -> float:
        # Chunks lengthen as a run ages: a short run stays lively, and a long one spends little on overhead.
        age = time.monotonic() - self._start
        target = max(min(max(age / 10, _SHORTEST_SECONDS), _LONGEST_SECONDS), _SECONDS_PER_THREAD * threads)
        # They shorten at the end, so that the workers finish together.
        if threads > 1 and (left := self.seconds_left) is not None:
            least = max(_SHORTEST_SECONDS / 2, _SECONDS_PER_THREAD * threads / 5)
            target = min(target, max(left / (4 * threads), least))
        return target


def halves(chunk: list[Task]) -> list[list[Task]]:
    if len(chunk) > 1:
        return [chunk[: len(chunk) // 2], chunk[len(chunk) // 2 :]]
    half = len(chunk[0].replications) // 2
    return [[task] for task in (chunk[0].part(0, half), chunk[0].part(half)) if task.replications]


def _kind(task: Task) -> _Kind:
    return task.job.scenario, task.job.cell, task.estimators
