"""Packing a user's code on the client. `unpacking` is the other end."""

import contextlib
import functools
import io
import pickle
import sys
from collections import deque
from collections.abc import Sequence
from types import CellType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from mcbench.errors import InputError
from mcbench.study import generators
from mcbench.study.calls import describe
from mcbench.study.code import sources, unpacking
from mcbench.study.code.digests import ATOMS, contents_of, library_name
from mcbench.study.code.parcel import CALLS, SHARED, Entry, Packed, Parcel, process_settings
from mcbench.study.code.survey import Global, Survey, globals_of, has_identity
from mcbench.study.jobs import Program, Task
from mcbench.study.limits import MAX_CODE_BYTES
from mcbench.study.scenario import Scenario

_CACHED: Any = type(functools.cache(len))
_NAMING = ("__name__", "__package__", "__file__")


class Packer:
    """A program's parcel, and its set-ups, each packed once.

    A global is packed on its own, and whatever holds it refers to it by name. A worker can then keep each
    global that its own import got right, and every function there sees one set of them.
    """

    def __init__(self, program: Program) -> None:
        self.program, self._values = program, dict[str, Packed]()
        functions = [call.function for call in program.calls.values()]
        self._survey = survey = Survey(functions, program.values, arrays=program.arrays, texts=program.texts)
        members = {key: globals_of(namespace) for key, namespace in survey.namespaces.items()}
        self._globals = {key: members[key[0]][key[1]] for key in survey.reached}
        self._names: dict[int, Global] = {}
        for key in sorted(self._globals, key=self._claim):
            if has_identity(value := self._globals[key]):
                self._names.setdefault(id(value), key)
        self._globals[CALLS] = program.calls, survey.subclasses
        self._entries: dict[Global, Entry] = {}
        self._under_way: list[tuple[Global, set[Global]]] = []  # each with the shared things that it holds
        self._first_holders: dict[int, tuple[Any, Global]] | None = None  # while the parcel is packed

    def value(self, key: str) -> Packed:
        if key not in self._values:
            try:
                self._values[key] = self._pack(self.program.values[key])
            except Exception as error:
                raise _unsendable(f"the set-up {key}", describe(error)) from error
        return self._values[key]

    def values_for(self, tasks: Sequence[Task]) -> dict[str, Packed]:
        return {key: self.value(key) for task in tasks for key in task.job.setups.values()}

    def reference(self, value: Any) -> tuple[str, ...] | None:
        """How a worker finds its own counterpart of a value, if it has one."""
        for name, generator in generators.GLOBAL.items():
            if value is generator:
                return "generator", name
        if isinstance(value, ModuleType):
            return "module", self._survey.key_of(vars(value)) or value.__name__
        key = self._names.get(id(value)) or self._name_if_shared(value)
        if key is None or any(key == own for own, _ in self._under_way):
            return None  # in a cycle of globals, one holds a copy of the other
        self._pack_global(key)
        if key[0] == SHARED and self._under_way:
            self._under_way[-1][1].add(key)
        return "global", *key

    def namespace_of(self, function: FunctionType) -> "_Reference":
        return _Reference(
            ("namespace", self._survey.key_of(function.__globals__) or function.__globals__["__name__"])
        )

    def _claim(self, key: Global) -> tuple[bool, bool, bool]:
        """Among a value's names, the one where it was defined comes first."""
        home = getattr(self._globals[key], "__module__", None) if callable(self._globals[key]) else None
        return key[0] not in self._survey.sources, home != key[0], not key[1].isidentifier()

    @functools.cached_property
    def parcel(self) -> Parcel:
        survey = self._survey
        count = 0
        while count < len(self._globals):  # again, once it is known what is shared
            count, self._entries, self._first_holders = len(self._globals), {}, {}
            for key in list(self._globals):
                self._pack_global(key)
        self._first_holders = None
        if isinstance(cause := self._entries[CALLS].packed, str):
            raise _unsendable("the scenario", cause)
        by_value = {
            key: {name: namespace[name] for name in _NAMING if isinstance(namespace.get(name), str)}
            for key, namespace in survey.namespaces.items()
            if key not in survey.sources and not self._is_compiled(key)
        }
        for (home, name), entry in self._entries.items():
            if home in by_value and entry.needed and isinstance(entry.packed, str):
                raise _unsendable(f"the global {name!r}", entry.packed)
        # `import a.b` makes `b` an attribute of `a`, and code that is sent by value has no import to run.
        inner = [
            name
            for name in list(sys.modules)
            if "." in name
            and name.partition(".")[0] in survey.libraries
            and survey.attributes.issuperset(name.split(".")[1:])
        ]
        # A module enters sys.modules anew when its import ends, so the outermost comes last.
        own = [
            name for name in reversed(list(sys.modules)) if name in survey.namespaces.keys() - by_value.keys()
        ]
        return Parcel(survey.sources, [*own, *inner], by_value, self._entries, process_settings())

    @staticmethod
    def _is_compiled(key: str) -> bool:
        file = None if "#" in key or key == "__main__" else sources.location_of(key)[0]
        return file is not None and sources.edition_of(key) != b""

    def _pack_global(self, key: Global) -> None:
        if key in self._entries:
            return
        self._under_way.append((key, set()))
        try:
            packed: Packed | str = self._pack(self._globals[key])
        except Exception as error:
            packed = describe(error)
        digest, shared = self._survey.reached.get(key, b""), self._under_way.pop()[1]
        self._entries[key] = Entry(digest, packed, key in self._survey.named, shared)

    def _name_if_shared(self, value: Any) -> Global | None:
        """Two globals that hold one nameless thing, as closures do a variable, must not get one each."""
        if self._first_holders is None or type(value) in ATOMS or not _is_changeable(type(value)):  # type: ignore[arg-type]
            return None
        holder = self._under_way[-1][0]
        if self._first_holders.setdefault(id(value), (value, holder))[1] == holder:
            return None
        key = self._names[id(value)] = SHARED, str(len(self._globals))
        self._globals[key] = value
        return key

    def _pack(self, value: Any) -> Packed:
        file, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
        with contextlib.ExitStack() as registrations:
            _Pickler(self, registrations, file, protocol=5, buffer_callback=buffers.append).dump(value)
        packed = Packed(file.getvalue(), [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers])
        if packed.size > MAX_CODE_BYTES:
            raise InputError(f"it takes {packed.size:,} bytes, and the limit is {MAX_CODE_BYTES:,}")
        return packed


@functools.cache
def _is_changeable(kind: type) -> bool:
    is_own = not issubclass(kind, tuple | type) and (
        kind.__module__ == "__main__" or sources.is_users(kind.__module__)
    )
    return is_own or issubclass(kind, CellType | list | dict | set | bytearray | deque | np.ndarray)


def _sentinel_name(value: object) -> tuple[str, str] | None:
    """A library knows its marks for "not given" by their identity, which a copy would lose."""
    if (type(value) is not object and getattr(value, "__dict__", None) != {}) or callable(value):
        return None
    found = (
        (module, name)
        for module in (list(sys.modules) if type(value) is object else [type(value).__module__])
        for name, member in list(getattr(sys.modules.get(module), "__dict__", {}).items())
        if member is value and module != "__main__" and not sources.is_users(module)
    )
    return next(found, None)


def _unsendable(what: str, cause: str) -> InputError:
    return InputError(
        f"{what} cannot be sent to workers ({cause}); make open files, locks and the like inside the "
        "function that uses them or at the top of a module, or run serially"
    )


class _Reference(tuple[str, ...]):
    """Stands in a pickle for something of the worker's own."""


class _Pickler(cloudpickle.Pickler):
    def __init__(
        self, packer: Packer, registrations: contextlib.ExitStack, *args: Any, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self._packer, self._registrations = packer, registrations

    def persistent_id(self, value: Any) -> tuple[str, ...] | None:
        return tuple(value) if type(value) is _Reference else self._packer.reference(value)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CellType):  # as an object of its own, so that closures go on sharing it
            return unpacking.new_cell, (), contents_of(value), None, None, unpacking.fill_cell
        if isinstance(value, Scenario):
            return Scenario, (value.name,)
        if name := _sentinel_name(value):
            return unpacking.look_up, name
        if not callable(value):
            return super().reducer_override(value)
        if name := library_name(value):
            # By value, a compiled function would lose its cache.
            return NotImplemented if isinstance(value, FunctionType | type) else (unpacking.look_up, name)
        if isinstance(value, FunctionType):
            parts = value.__code__, self._packer.namespace_of(value), value.__closure__
            names = "__name__", "__qualname__", "__module__", "__doc__", "__defaults__", "__kwdefaults__"
            state = {name: getattr(value, name) for name in (*names, "__dict__")}
            return unpacking.new_function, parts, state, None, None, unpacking.fill_function
        if isinstance(value, _CACHED):
            return unpacking.cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, type):
            self._send_by_value(value.__module__)
        return super().reducer_override(value)

    def _send_by_value(self, name: str) -> None:
        module = sys.modules.get(name)
        if module and sources.is_users(name) and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._registrations.callback(cloudpickle.unregister_pickle_by_value, module)
