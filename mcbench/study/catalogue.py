"""Finding scenarios: built in, installed through an entry point, or in a user's file."""

import hashlib
import importlib
import importlib.metadata
import os
import sys
import types
from pathlib import Path

from mcbench.errors import InputError, unknown
from mcbench.study.calls import call_on_client
from mcbench.study.scenario import Scenario, definition_of, duplicate

ENTRY_POINTS = "mcbench.scenarios"
scenarios = importlib.import_module("mcbench.scenarios")


def built_in_names() -> list[str]:
    return list(scenarios.files())


def names() -> list[str]:
    installed = importlib.metadata.entry_points(group=ENTRY_POINTS).names
    return list(dict.fromkeys([*built_in_names(), *sorted(installed)]))


def load(name: str) -> Scenario:
    """A built-in or installed scenario. It is a copy, so adding an estimator changes nothing else."""
    if name in built_in_names():
        return duplicate(scenarios.module_of(name).scenario, name, closed=True)
    for entry in importlib.metadata.entry_points(group=ENTRY_POINTS, name=name):
        found = call_on_client(f"loading {entry.value}", entry.load)
        found = getattr(found, "scenario", found)
        if not isinstance(found, Scenario):
            raise InputError(f"the entry point {entry.value} is not a Scenario")
        return duplicate(found, name)
    raise unknown("scenario", name, [f"{name}.py"] if os.path.isfile(f"{name}.py") else names())


def resolve(source: Scenario | str | os.PathLike[str]) -> list[Scenario]:
    """The scenarios meant by a scenario, a name or a Python file."""
    if isinstance(source, Scenario):
        return [source]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a Scenario, its name or its file, not {source!r}")
    text = os.fspath(source)
    return _load_file(Path(text)) if text.lower().endswith(".py") else [load(text)]


def _load_file(given: Path) -> list[Scenario]:
    path = given.expanduser().resolve()
    if not path.is_file():
        raise unknown("file", str(given), (given.with_name(other.name) for other in path.parent.glob("*.py")))
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))  # as for a script, so that it can import its neighbours
    module = types.ModuleType(f"_scenario_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Compiled here and not imported: cached bytecode can miss an edit made within the same second.
    code = call_on_client(f"loading {given}", compile, path.read_bytes(), str(path), "exec")
    call_on_client(f"loading {given}", exec, code, vars(module))
    found = list(
        {id(value): value for value in vars(module).values() if isinstance(value, Scenario)}.values()
    )
    if not found:
        raise InputError(
            f"{given} defines no Scenario at its top level; `mcbench new NAME` writes an example"
        )
    for scenario in found:
        definition_of(scenario).origin = str(path)
    return found
