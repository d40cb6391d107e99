"""Running one stored replication again, in this process."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow.compute as pc

from mcbench.cluster.threads import one_thread
from mcbench.errors import InputError, unknown
from mcbench.run.recheck import row_difference
from mcbench.store.manifest import ScenarioRecord
from mcbench.store.reader import StoredStudy
from mcbench.store.schema import to_table
from mcbench.study.catalogue import resolve
from mcbench.study.cells import cell_from_key, value_text
from mcbench.study.limits import MAX_REPLICATIONS, whole_number
from mcbench.study.prepare import Preparer
from mcbench.study.replicate import Chunk, replicate
from mcbench.study.scenario import definition_of


class Replayed(NamedTuple):
    """One estimator's fresh rows in one cell, and how they stand to the stored ones."""

    rows: list[dict[str, Any]]
    stored: str


def replay(
    folder: Path,
    replication: int,
    settings: dict[str, list[Any]],
    estimator: str | None,
    source: str | None,
    on_error: Callable[[BaseException], None],
) -> Iterator[Replayed]:
    """Replay in every cell that matches `settings`. `source` is where the code is, if it has moved."""
    study = StoredStudy(folder)
    whole_number(replication, "the replication", 0, MAX_REPLICATIONS - 1)
    scenarios = study.manifest.scenarios
    if source:
        names = [scenario.name for scenario in resolve(source)]
        if not scenarios.keys() & names:
            raise unknown("scenario", names[0], scenarios)
        scenarios = {name: record for name, record in scenarios.items() if name in names}
    estimators = [name for record in scenarios.values() for name in record.estimators]
    if estimator is not None and estimator not in estimators:
        raise unknown("estimator", estimator, estimators)
    chosen = _matching_cells(scenarios, settings)
    most = max(
        (count for name, key in chosen for count in scenarios[name].cells[key].replications.values()),
        default=0,
    )
    if replication >= most:
        raise InputError(f"there is no replication {replication}: they are numbered from 0 to {most - 1}")
    preparers: dict[tuple[str, str | None], Preparer] = {}
    for scenario, key in chosen:
        record = scenarios[scenario]
        for name in (name for name in record.cells[key].replications if estimator in (None, name)):
            origin = source or record.estimators[name].origin
            if (scenario, origin) not in preparers:
                preparers[scenario, origin] = _load(scenario, origin, study.manifest.seed or 0)
            with one_thread():
                job = preparers[scenario, origin].restore(key, record.inputs).job
                if name not in job.estimators:
                    raise InputError(
                        f"{origin} no longer has the estimator {name!r}; choose another with --estimator"
                    )
                fresh = to_table(
                    scenario, key, replicate(job, Chunk([replication], (name,)), on_error=on_error)
                )
            where = (pc.field("estimator") == name) & (pc.field("replication") == replication)
            before, after = (
                {row["target"]: row for row in t.to_pylist()}
                for t in (study.rows(scenario, key, where), fresh)
            )
            yield Replayed(
                list(after.values()), (row_difference(before, after) or "same") if before else "not stored"
            )


def _matching_cells(
    scenarios: dict[str, ScenarioRecord], settings: dict[str, list[Any]]
) -> list[tuple[str, str]]:
    cells = {(name, key): cell_from_key(key) for name, record in scenarios.items() for key in record.cells}
    for parameter, values in settings.items():
        if not any(parameter in cell for cell in cells.values()):
            raise unknown("parameter", parameter, (name for cell in cells.values() for name in cell))
        stored = {place: value_text(cell[parameter]) for place, cell in cells.items() if parameter in cell}
        wanted = [value_text(value) for value in values]
        for text in wanted:
            if text not in stored.values():
                raise unknown(f"value of {parameter}", text, stored.values())
        cells = {place: cells[place] for place, text in stored.items() if text in wanted}
    return list(cells)


def _load(scenario: str, origin: str | None, seed: int) -> Preparer:
    if origin is None or (origin.lower().endswith(".py") and not Path(origin).is_file()):
        where = f"{origin} is gone" if origin else "it was not defined in a file"
        raise InputError(f"replay needs the code of {scenario!r}, and {where}; pass --scenario FILE.py")
    found = {candidate.name: candidate for candidate in resolve(origin)}
    if scenario not in found:
        raise unknown(f"scenario in {origin}:", scenario, found)
    return Preparer(definition_of(found[scenario]), seed)
