"""Combining a command line with what it names."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mcbench.cluster.options import ClusterOptions
from mcbench.errors import InputError, unknown
from mcbench.run.request import Request, Settings
from mcbench.run.study_file import StudyFile, read_study_file
from mcbench.store.folders import default_folder
from mcbench.study.catalogue import resolve
from mcbench.study.cells import as_grid, parse_value
from mcbench.study.scenario import definition_of

_VALUE = re.compile(r'(?:"[^"]*"|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|[^,])+')


def parse_assignments(assignments: Sequence[str]) -> dict[str, list[Any]]:
    """From `NAME=V1,V2`. Commas inside quotes or brackets belong to the value."""
    values: dict[str, list[Any]] = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        if not (found := [value for value in _VALUE.findall(text) if value.strip()]):
            raise InputError(f"--set takes NAME=VALUE or NAME=V1,V2, not {assignment!r}")
        if any(re.fullmatch(r"0\d\d", value) for value in found[1:]):
            raise InputError(f"in --set {assignment}, commas separate values; write 1000 or 1e3, not 1,000")
        values.setdefault(name.strip(), []).extend(map(parse_value, found))
    return values


def study_named(source: str) -> StudyFile:
    """A study file, or the default study of a scenario's name or Python file."""
    if source.lower().endswith(".toml"):
        return read_study_file(Path(source))
    requests = [Request(definition_of(scenario)) for scenario in resolve(source)]
    name = requests[0].definition.name if len(requests) == 1 else Path(source).stem
    return StudyFile(requests, Settings(), default_folder(name))


def amended(
    requests: list[Request], changes: dict[str, list[Any]], estimators: Sequence[str], **options: Any
) -> list[Request]:
    """Apply a command line to each scenario, as far as it has those parameters and estimators."""
    parameters = [name for request in requests for name in request.definition.parameters]
    known = [
        name for request in requests for name in (*request.definition.names(), *request.definition.absent)
    ]
    for kind, names, choices in (("parameter", changes, parameters), ("estimator", estimators, known)):
        for name in names:
            if name not in choices:
                raise unknown(kind, name, choices)
    result = []
    for request in requests:
        own = {name: values for name, values in changes.items() if name in request.definition.parameters}
        chosen = request.definition.named(estimators)
        if chosen or not estimators:
            grid = [block | own for block in as_grid(request.grid)]
            result.append(with_given(request, grid=grid, estimators=chosen or None, **options))
    return result


def with_given(record: Any, **options: Any) -> Any:
    return dataclasses.replace(
        record, **{name: value for name, value in options.items() if value is not None}
    )


def cluster_for(
    given: ClusterOptions, workers: int | None, scheduler: str | None, serial: bool, dashboard: bool
) -> ClusterOptions:
    """The command line's choice over the study file's. `--workers` alone resizes a cluster that it names."""
    dashboard = dashboard or given.dashboard
    if serial or scheduler is not None or (workers is not None and not given.cluster_class):
        tls = given.tls if scheduler else {}
        return ClusterOptions(
            workers=workers, scheduler=scheduler, serial=serial, tls=tls, dashboard=dashboard
        )
    resized = given if workers is None else dataclasses.replace(given, workers=workers, adapt=None)
    return dataclasses.replace(resized, dashboard=dashboard)
