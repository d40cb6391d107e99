"""Which replications are stored."""

from collections import defaultdict
from collections.abc import Iterable

from mcbench.study.plan import Ranges, ranges_of, size_of, union
from mcbench.study.rows import Place, Rows


class Stock:
    """By cell and estimator: the stored replications, and those with a failure or a success among them."""

    def __init__(self, batches: Iterable[Rows] = ()) -> None:
        self._spans: defaultdict[tuple[Place, str], dict[str, Ranges]] = defaultdict(dict)
        for rows in batches:
            self.add(rows)

    def stored(self, place: Place) -> dict[str, Ranges]:
        return self._tidied(place, "stored")

    def failed(self, place: Place) -> dict[str, Ranges]:
        return self._tidied(place, "failed")

    def working(self, place: Place) -> set[str]:
        return set(self._spans.get((place, "working"), ()))

    def places(self) -> list[Place]:
        return [place for place, kind in self._spans if kind == "stored"]

    def add(self, rows: Rows) -> None:
        failed = rows.failed
        for (scenario, cell, name), own in rows.by(lambda label: label[:3]):
            place, numbers, failures = (scenario, cell), rows.replication[own], failed[own]
            self._spans[place, "stored"].setdefault(name, []).extend(ranges_of(numbers))
            if count := failures.sum():
                self._spans[place, "failed"].setdefault(name, []).extend(ranges_of(numbers[failures]))
            if count < len(own):
                self._spans[place, "working"][name] = []

    def include(self, other: "Stock") -> None:
        for key, spans in other._spans.items():
            for name, ranges in spans.items():
                self._spans[key].setdefault(name, []).extend(ranges)

    def overlaps(self, other: "Stock") -> bool:
        return any(
            size_of(union(ours, theirs)) < size_of(ours) + size_of(theirs)
            for place in other.places()
            for own in [self.stored(place)]
            for name, theirs in other.stored(place).items()
            if (ours := own.get(name))
        )

    def _tidied(self, place: Place, kind: str) -> dict[str, Ranges]:
        spans = self._spans.get((place, kind), {})
        spans.update({name: union(ranges) for name, ranges in spans.items() if len(ranges) > 1})
        return spans
