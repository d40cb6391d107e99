"""Study files: scenarios, sizes and a cluster, in TOML."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mcbench.cluster.options import ClusterOptions
from mcbench.errors import InputError, unknown
from mcbench.files.paths import expanded
from mcbench.files.toml import read_toml
from mcbench.run.request import Request, Settings
from mcbench.store.folders import default_folder, local_path
from mcbench.study.catalogue import resolve
from mcbench.study.cells import Grid, as_grid
from mcbench.study.definition import Definition
from mcbench.study.limits import MAX_WORKERS, whole_number
from mcbench.study.scenario import definition_of

_NUMBER = (int, float)
_STUDY = {
    "scenario": (list, dict, str),
    "replications": _NUMBER,
    "seed": _NUMBER,
    "out": str,
    "precision": _NUMBER,
    "timeout": _NUMBER,
    "cluster": dict,
}
_SCENARIO = {
    "name": str,
    "file": str,
    "replications": _NUMBER,
    "preset": str,
    "estimators": list,
    "grid": (dict, list),
}
_CLUSTER = {
    "class": str,
    "arguments": dict,
    "workers": _NUMBER,
    "minimum": _NUMBER,
    "maximum": _NUMBER,
    "scheduler": str,
    "scheduler_file": str,
    "tls": dict,
    "serial": bool,
    "dashboard": bool,
}
_TLS = {"ca": str, "cert": str, "key": str}
_KINDS = {str: "text in quotes", int: "a number", list: "a list", dict: "a table", bool: "true or false"}


class StudyFile(NamedTuple):
    requests: list[Request]
    settings: Settings
    out: Path


def read_study_file(path: Path) -> StudyFile:
    """Paths in the file are relative to it."""
    content, home = read_toml(path), path.parent
    try:
        study = _checked(content, _STUDY, "the study")
        entries = study.get("scenario") or []
        requests = [
            request
            for entry in (entries if isinstance(entries, list) else [entries])
            for request in _requests(entry, study.get("replications"), home)
        ]
        if not requests:
            raise InputError('it names no scenario; add [[scenario]] and under it name = "normal-t"')
        options: dict[str, Any] = {name: study.get(name) for name in ("seed", "precision", "timeout")}
        settings = Settings(cluster=_cluster(study.get("cluster", {}), home), **options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return StudyFile(
        requests,
        settings,
        expanded(local_path(study["out"]), home) if "out" in study else default_folder(path.stem),
    )


def _requests(given: Any, replications: int | None, home: Path) -> list[Request]:
    entry = _checked(given if isinstance(given, dict) else {"name": given}, _SCENARIO, "[[scenario]]")
    if "name" not in entry and "file" not in entry:
        raise InputError("each [[scenario]] needs a name or a file")
    source = entry.get("file", entry.get("name", "")).strip()
    found = resolve(expanded(source, home) if "file" in entry or source.lower().endswith(".py") else source)
    if "file" in entry and "name" in entry:
        if entry["name"] not in (names := [scenario.name for scenario in found]):
            raise unknown("scenario", entry["name"], names)
        found = [found[names.index(entry["name"])]]
    count = entry.get("replications", None if "preset" in entry else replications)
    return [
        Request(
            definition,
            count,
            _grid(entry.get("grid"), definition, home),
            entry.get("preset"),
            entry.get("estimators"),
        )
        for definition in map(definition_of, found)
    ]


def _grid(given: Any, definition: Definition, home: Path) -> Grid:
    spelt = {name.casefold(): name for name in definition.parameters}
    blocks = []
    for block in as_grid(given):
        named = {
            name if name in definition.parameters else spelt.get(name.casefold(), name): v
            for name, v in block.items()
        }
        if len(named) < len(block):
            raise InputError(f"a grid names one parameter twice, among {', '.join(block)}")
        files = {
            name: [str(expanded(str(v), home)) for v in named[name]]
            for name in definition.inputs
            if name in named
        }
        blocks.append(named | files)
    return blocks


def _cluster(given: dict[str, Any], home: Path) -> ClusterOptions:
    cluster = _checked(given, _CLUSTER, "[cluster]")
    tls = {
        name: str(expanded(file, home))
        for name, file in _checked(cluster.pop("tls", {}), _TLS, "[cluster.tls]").items()
    }
    if tls and (tls.keys() != _TLS.keys() or not cluster.keys() & {"class", "scheduler", "scheduler_file"}):
        raise InputError(
            "[cluster.tls] needs ca, cert and key, and a class, scheduler or scheduler_file to use them"
        )
    if "class" not in cluster and (stray := cluster.keys() & {"arguments", "minimum", "maximum"}):
        raise InputError(f"[cluster] has {', '.join(sorted(stray))} but no class")
    if cluster.keys() & {"minimum", "maximum"}:
        if "workers" in cluster:
            raise InputError("[cluster] takes workers for a fixed size, or minimum and maximum, but not both")
        least = whole_number(cluster.pop("minimum", 0), "minimum", 0, MAX_WORKERS)
        cluster["adapt"] = (
            least,
            whole_number(cluster.pop("maximum", None), "maximum", max(least, 1), MAX_WORKERS),
        )
    elif "class" in cluster and "workers" not in cluster and "n_workers" not in cluster.get("arguments", {}):
        raise InputError("[cluster] needs a size: workers, or maximum for one that adapts")
    if "scheduler_file" in cluster:
        cluster["scheduler_file"] = str(expanded(cluster["scheduler_file"], home))
    return ClusterOptions(cluster_class=cluster.pop("class", None), tls=tls, **cluster)


def _checked(table: Mapping[str, Any], allowed: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The table with its keys in lower case, having refused unknown ones and values of the wrong kind."""
    checked = {}
    for given, value in table.items():
        key = given.strip().casefold().replace("-", "_")
        if key not in allowed:
            raise InputError(f"{where} has an {unknown('key', given, allowed)}")
        if key in checked:
            raise InputError(f"{where} has the key {key!r} twice")
        kinds = allowed[key] if isinstance(allowed[key], tuple) else (allowed[key],)
        if type(value) not in kinds:
            raise InputError(f"{key} in {where} must be {_KINDS[kinds[0]]}, not {value!r}")
        checked[key] = value
    return checked
