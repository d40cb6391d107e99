"""Estimates to analyse, a cell at a time, whether they are on disk or in a frame."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from mcbench.analysis.replicates import Groups, gather
from mcbench.store.manifest import CellRecord, Manifest
from mcbench.store.reader import StoredStudy
from mcbench.study.cells import Cell, cell_from_key
from mcbench.study.rows import Place


@dataclass
class CellResults:
    scenario: str
    key: str
    parameters: Cell
    record: CellRecord
    groups: Groups

    def estimators_of(self, target: str) -> list[str]:
        return [estimator for estimator, own in self.groups if own == target]


@dataclass
class Results:
    """`paired` says that equal replication numbers may have shared their draws."""

    manifest: Manifest
    gather: Callable[[str, str], Groups]
    paired: bool = True

    def __iter__(self) -> Iterator[CellResults]:
        return (self.cell(scenario, key) for scenario, key in self.keys())

    def keys(self) -> list[Place]:
        return self.manifest.places()

    def only(self, scenarios: Iterable[str]) -> "Results":
        return replace(self, manifest=self.manifest.only(scenarios))

    def estimators(self) -> list[str]:
        return list(dict.fromkeys(name for s in self.manifest.scenarios.values() for name in s.estimators))

    def cell(self, scenario: str, key: str) -> CellResults:
        design = self.manifest.scenarios[scenario]
        record, values = design.cells[key], cell_from_key(key)
        targets, estimators = (
            {name: rank for rank, name in enumerate(n)} for n in (record.truth, design.estimators)
        )
        groups = sorted(
            self.gather(scenario, key).items(),
            key=lambda item: (
                targets.get(item[0][1], len(targets)),
                item[0][1],
                estimators.get(item[0][0], 0),
            ),
        )
        parameters = {name: values[name] for name in design.parameters if name in values}
        return CellResults(scenario, key, parameters, record, dict(groups))


def of_study(study: StoredStudy) -> Results:
    """Neighbouring cells are read together, as they share files."""
    handfuls = {place: handful for handful in study.in_handfuls(study.manifest.places()) for place in handful}
    held: dict[Place, Groups] = {}

    def groups_of(*place: str) -> Groups:
        if place not in held:
            held.clear()
            handful = handfuls[place[0], place[1]]
            held.update({own: {} for own in handful} | study.scan(handful, gather))
        return held[place[0], place[1]]

    return Results(study.manifest, groups_of)
