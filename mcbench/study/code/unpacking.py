"""Rebuilding a user's code in a worker's process.

The user's modules are imported from their source, as Python would. Each global that then differs from the
client's is replaced by the client's. That one rule serves a notebook, which has no source; a setting that a
script changed after the import; and an import that fails here, for want of a data file.
"""

import contextlib
import functools
import importlib
import io
import os
import pickle
import shutil
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from mcbench.errors import RunError
from mcbench.study import generators
from mcbench.study.calls import describe
from mcbench.study.code.digests import Digester
from mcbench.study.code.parcel import CALLS, SHARED, Entry, Packed, Parcel, apply_settings
from mcbench.study.code.sources import lineage, mentions
from mcbench.study.code.survey import Global, globals_of
from mcbench.study.jobs import Program


class Unpacker:
    is_importing = False  # then a module's own call of `mcbench.run` must not start workers of its own

    def __init__(self, parcel: Parcel, scratch: Path) -> None:
        self.notices: list[str] = []
        self._importer = _Importer(parcel, scratch)
        self._modules = {key: _bare_module(key, names) for key, names in parcel.by_value.items()}
        sys.argv = parcel.settings["arguments"]
        self._import(parcel.modules)
        self._globals: dict[Global, Any] = {}
        self._differing = self._compare(parcel)
        self._note_frozen_globals()
        for key in list(self._differing):
            with contextlib.suppress(_Missing):  # which matters only to what needs it
                self._global(key)
        self.program = Program(self._global(CALLS)[0])
        apply_settings(parcel.settings)

    def load(self, packed: Packed) -> Any:
        buffers = [buffer if buffer.flags.writeable else buffer.copy() for buffer in packed.buffers]
        return _Unpickler(self, io.BytesIO(packed.data), buffers=buffers).load()

    def find(self, kind: str, *names: str) -> Any:
        if kind == "generator":
            return generators.GLOBAL[names[0]]
        if kind == "global":
            return self._global((names[0], names[1]))
        module = self._modules.get(names[0]) or importlib.import_module(names[0])
        return module if kind == "module" else vars(module)

    def _import(self, names: list[str]) -> None:
        sys.meta_path.insert(0, self._importer)
        Unpacker.is_importing = True
        shutil.rmtree = _sparing_studies(shutil.rmtree)
        try:
            for name in names:
                with contextlib.suppress(ImportError):
                    importlib.import_module(name)
        finally:
            Unpacker.is_importing = False

    def _compare(self, parcel: Parcel) -> dict[Global, Entry]:
        members = functools.cache(lambda key: globals_of(self.find("namespace", key)))
        digester, differing = Digester({}), {}
        for (key, name), entry in parcel.entries.items():
            if key != SHARED and key not in parcel.by_value and name in members(key):
                self._globals[key, name] = own = members(key)[name]
                if digester.digest(own) == entry.digest:
                    continue
            differing[key, name] = entry
        # Globals that hold something in common are replaced together, or not at all.
        shared = {key: differing.pop(key) for key in list(differing) if key[0] == SHARED and key != CALLS}
        while True:
            held = {key for entry in differing.values() for key in entry.shared}
            more = {
                k: e
                for k, e in parcel.entries.items()
                if k not in differing and (k in held or e.shared & held)
            }
            if not more:
                return differing | shared
            differing |= more

    def _note_frozen_globals(self) -> None:
        """Numba fixes the globals that a function reads when it compiles, which may be at import."""
        for key, value in self._globals.items():
            if type(value).__module__.startswith("numba.") and getattr(value, "signatures", None):
                function = value.py_func
                for name in mentions(function.__code__).globals if key not in self._differing else ():
                    if (function.__module__, name) in self._differing:
                        self.notices.append(
                            f"{'.'.join(key)} was compiled on the workers with their own value of {name}, "
                            "which is not the client's; pass it as an argument, or the rows may be wrong"
                        )

    def _global(self, key: Global) -> Any:
        if entry := self._differing.pop(key, None):
            try:
                if isinstance(entry.packed, str):
                    raise _Missing(entry.packed)
                self._globals[key] = self.load(entry.packed)
                if key[0] != SHARED and key[1].isidentifier():
                    self.find("namespace", key[0])[key[1]] = self._globals[key]
            except RunError:
                raise
            except Exception as error:
                self._do_without(
                    key, entry.needed, str(error) if isinstance(error, _Missing) else describe(error)
                )
        if key not in self._globals:
            raise _Missing(f"a worker lacks {'.'.join(key)}")
        return self._globals[key]

    def _do_without(self, key: Global, needed: bool, cause: str) -> None:
        module, name = key
        if key in self._globals:
            self.notices.append(
                f"{module}.{name} on the workers is not what it is here, and cannot be sent ({cause}); "
                "if it was changed after its import, the rows do not show the change"
            )
        elif needed or key == CALLS:
            failure = self._importer.failures.get(module)
            imported = f"importing {module} failed there ({failure}), and " if failure else ""
            raise RunError(f"a worker cannot run the scenario: {imported}{name!r} cannot be sent ({cause})")


class _Missing(Exception):
    pass


class _Unpickler(pickle.Unpickler):
    def __init__(self, unpacker: Unpacker, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._unpacker = unpacker

    def persistent_load(self, reference: tuple[str, ...]) -> Any:
        return self._unpacker.find(*reference)


class _Importer:
    """Imports the text that the client read, whatever has become of the files since."""

    def __init__(self, parcel: Parcel, scratch: Path) -> None:
        self.failures: dict[str, str] = {}
        self._sources, self._known = parcel.sources, set(parcel.modules)
        self._packages = {parent for name in parcel.sources for parent in lineage(name)[:-1]}
        self._files = {name: Path(source.path) for name, source in parcel.sources.items() if source.path}
        # Numba's cache, tracebacks and the processes of a user's pool all need real files.
        for name, file in self._files.items():
            source, parts = parcel.sources[name], name.split(".")
            if not _holds(file, source.text):
                file = self._files[name] = scratch.joinpath(*parts[:-1], *_leaf(parts[-1], source.is_package))
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(source.text)
            root = str(file.parents[min(len(parts) + source.is_package, len(file.parents)) - 1])
            if root not in sys.path:
                sys.path.append(root)

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name not in self._sources and (name not in self._packages or name in sys.modules):
            return None
        is_package = name in self._packages or self._sources[name].is_package
        file = self._files.get(name)
        spec = ModuleSpec(name, self, origin=file and str(file), is_package=is_package)  # type: ignore[arg-type]
        spec.has_location = file is not None
        if is_package:
            beside = (Path(root, name.rpartition(".")[2]) for root in path or sys.path)
            folders = [file.parent] if file else filter(Path.is_dir, beside)
            spec.submodule_search_locations = list(map(str, folders))
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if name not in self._files:
            return
        try:
            exec(
                compile(self._sources[name].text, self._files[name], "exec", dont_inherit=True), vars(module)
            )
        except (Exception, SystemExit) as error:
            if not Unpacker.is_importing or name not in self._known:
                raise
            self.failures[name] = describe(error)


def _sparing_studies(remove: Any) -> Any:
    """A file that clears its results at the top has done so on the client, before the run began there."""

    @functools.wraps(remove)
    def rmtree(path: Any, *args: Any, **kwargs: Any) -> None:
        if not (Unpacker.is_importing and any(Path(os.fsdecode(path)).glob("**/study.json"))):
            remove(path, *args, **kwargs)

    return rmtree


def _leaf(name: str, is_package: bool) -> tuple[str, ...]:
    return (name, "__init__.py") if is_package else (f"{name}.py",)


def _holds(file: Path, text: bytes) -> bool:
    try:
        return file.read_bytes() == text
    except OSError:
        return False


def _bare_module(key: str, names: dict[str, Any]) -> ModuleType:
    module = ModuleType(key) if "#" in key else sys.modules.setdefault(key, ModuleType(key))
    vars(module).update(
        {name: value for name, value in names.items() if name != "__file__" or Path(value).is_file()}
    )
    return module


def look_up(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


def cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def new_cell() -> CellType:
    return CellType()


def fill_cell(cell: CellType, contents: list[Any]) -> None:
    if contents:
        cell.cell_contents = contents[0]


def new_function(
    code: CodeType, namespace: dict[str, Any], closure: tuple[CellType, ...] | None
) -> FunctionType:
    return FunctionType(code, namespace, closure=closure)


def fill_function(function: FunctionType, state: dict[str, Any]) -> None:
    for name, value in state.items():
        setattr(function, name, value)
