"""Running one stored replication again, in this process."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mcbench.cluster.threads import one_thread
from mcbench.errors import InputError, unknown
from mcbench.store.manifest import ScenarioRecord
from mcbench.store.reader import StoredStudy
from mcbench.study.catalogue import resolve
from mcbench.study.cells import cell_from_key, value_text
from mcbench.study.jobs import Task
from mcbench.study.limits import MAX_REPLICATIONS, whole_number
from mcbench.study.replicate import Terms, replicate
from mcbench.study.scenario import definition_of
from mcbench.study.signatures import difference
from mcbench.study.work import Work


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
    works: dict[tuple[str, str | None], Work] = {}
    stored = study.rows(chosen, lambda rows: rows.replication == replication)
    places = dict(stored.by(lambda label: label[:3]))
    for scenario, key in chosen:
        record = scenarios[scenario]
        for name in (name for name in record.cells[key].replications if estimator in (None, name)):
            origin = source or record.estimators[name].origin
            if (scenario, origin) not in works:
                works[scenario, origin] = _load(scenario, origin, study.manifest.seed or 0)
            with one_thread():
                job = (work := works[scenario, origin]).restore(key, record.inputs)
                if name not in job.targets:
                    raise InputError(
                        f"{origin} no longer has the estimator {name!r}; choose another with --estimator"
                    )
                (fresh,) = replicate(
                    work.program, [Task(job, (name,), [replication])], Terms(on_error=on_error)
                ).rows
            own = places.get((scenario, key, name))
            standing = "not stored" if own is None else difference(stored.take(own), fresh) or "same"
            yield Replayed([fresh.record(row) for row in range(len(fresh))], standing)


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


def _load(scenario: str, origin: str | None, seed: int) -> Work:
    if origin is None or (origin.lower().endswith(".py") and not Path(origin).is_file()):
        where = f"{origin} is gone" if origin else "it was not defined in a file"
        raise InputError(f"replay needs the code of {scenario!r}, and {where}; pass --scenario FILE.py")
    found = {candidate.name: candidate for candidate in resolve(origin)}
    if scenario not in found:
        raise unknown(f"scenario in {origin}:", scenario, found)
    return Work(definition_of(found[scenario]), seed)
