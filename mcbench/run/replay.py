"""Running one stored replication again, in this process."""

import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mcbench.cluster.threads import one_thread
from mcbench.errors import InputError, option, unknown
from mcbench.store.reader import StoredStudy
from mcbench.study.calls import users_traceback
from mcbench.study.catalogue import resolve
from mcbench.study.jobs import Task
from mcbench.study.limits import MAX_REPLICATIONS, whole_number
from mcbench.study.replicate import Terms, replicate
from mcbench.study.scenario import Scenario, definition_of
from mcbench.study.signatures import difference
from mcbench.study.work import Work


class Replayed(NamedTuple):
    """One estimator's fresh rows in one cell, and how they stand to the stored ones."""

    rows: list[dict[str, Any]]
    stored: str


def replay(
    folder: str | os.PathLike[str],
    replication: int,
    settings: Mapping[str, Any],
    estimator: str | None,
    source: Scenario | str | os.PathLike[str] | None,
    debug: bool,
) -> Iterator[Replayed]:
    """Replay in every cell that matches `settings`. `source` is where the code is, if it has moved."""

    def on_error(error: BaseException) -> None:
        print(users_traceback(error), file=sys.stderr)
        if debug:
            from pdb import post_mortem

            post_mortem(error.__traceback__)

    study = StoredStudy(folder)
    whole_number(replication, "the replication", 0, MAX_REPLICATIONS - 1)
    scenarios = study.manifest.scenarios
    if source:
        names = [scenario.name for scenario in resolve(source)]
        if not scenarios.keys() & names:
            raise unknown("scenario", names[0], scenarios)
        scenarios = {name: record for name, record in scenarios.items() if name in names}
    estimators = [name for record in scenarios.values() for name in record.estimators]
    named = {name for name in estimators if estimator in (None, name) or name.startswith(f"{estimator}(")}
    if estimator is not None and not named:
        raise unknown("estimator", estimator, estimators)
    chosen = study.manifest.only(scenarios).matching(settings)
    most = max(
        (count for name, key in chosen for count in scenarios[name].cells[key].replications.values()),
        default=0,
    )
    if replication >= most:
        raise InputError(f"there is no replication {replication}: they are numbered from 0 to {most - 1}")
    works: dict[tuple[str, object], Work] = {}
    stored = study.rows(chosen, lambda rows: rows.replication == replication)
    places = dict(stored.by(lambda label: label[:3]))
    for scenario, key in chosen:
        record = scenarios[scenario]
        for name in (name for name in record.cells[key].replications if name in named):
            origin = source or record.estimators[name].origin
            if (scenario, origin) not in works:
                works[scenario, origin] = _load(scenario, origin, study.manifest.seed or 0)
            with one_thread():
                job = (work := works[scenario, origin]).restore(key, record.inputs)
                if name not in job.targets:
                    raise InputError(
                        f"{origin} no longer has {name!r}; choose another with {option('estimator')}"
                    )
                (fresh,) = replicate(
                    work.program, [Task(job, (name,), [replication])], Terms(on_error=on_error)
                ).rows
            own = places.get((scenario, key, name))
            standing = "not stored" if own is None else difference(stored.take(own), fresh) or "same"
            yield Replayed([fresh.record(row) for row in range(len(fresh))], standing)


def _load(scenario: str, origin: Scenario | str | os.PathLike[str] | None, seed: int) -> Work:
    if origin is None or (str(origin).lower().endswith(".py") and not Path(str(origin)).is_file()):
        where = f"{origin} is gone" if origin else "it was not defined in a file"
        raise InputError(
            f"replay needs the code of {scenario!r}, and {where}; pass {option('scenario', 'FILE.py')}"
        )
    found = {candidate.name: candidate for candidate in resolve(origin)}
    if scenario not in found:
        raise unknown(f"scenario in {origin}:", scenario, found)
    return Work(definition_of(found[scenario]), seed)
