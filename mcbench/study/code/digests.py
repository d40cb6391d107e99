"""A hash of any value that is the same in every process that has built it the same way.

A pickle is no such hash: it has the order of sets, the identity of strings and a random name for each class.
"""

import copyreg
import functools
import hashlib
import secrets
import sys
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from mcbench.study import generators
from mcbench.study.code.sources import is_users
from mcbench.study.scenario import Scenario

Hashed = dict[int, tuple[Any, bytes]]  # by id; holding the value keeps its id from being reused
ATOMS = frozenset([type(None), type(...), bool, int, float, complex, str, bytes])
# Handles to things outside the process, whose contents say nothing of a result.
_OPAQUE = frozenset(
    "_abc _cffi_backend _ctypes _io _thread cffi concurrent ctypes distributed logging multiprocessing "  # noqa: SIM905
    "numba socket subprocess tempfile threading weakref".split()
)
_CLASS_CACHES = frozenset(["__slotnames__", "__firstlineno__", "__annotations__", "_value2member_map_"])


def library_name(value: Any) -> tuple[str, str] | None:
    """The module and name by which any process can import a function or class of a library."""
    try:
        module, name = value.__module__, value.__qualname__
        found = functools.reduce(getattr, name.split("."), sys.modules[module])
    except Exception:  # an object may raise anything for an attribute that it lacks
        return None
    return (module, name) if found is value and module != "__main__" and not is_users(module) else None


def contents_of(cell: CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:
        return []


class Digester:
    """Hashes by structure. A function's globals are no part of it; a subclass hears of them."""

    def __init__(self, arrays: Hashed | None = None) -> None:
        self._arrays = {} if arrays is None else arrays  # may be shared, so that large ones are read once
        self.seen: Hashed = {}

    def digest(self, value: Any) -> bytes:
        try:
            return self._digest(value)
        except RecursionError:  # too deep to know, so it counts as different
            return secrets.token_bytes(16)

    def met(self, value: Any) -> None:
        """Called for each module, generator, function and class that a library cannot give by name."""

    def met_library(self, module: str) -> None:
        """Called for each module that something is named from."""

    def _digest(self, value: Any) -> bytes:
        if type(value) in ATOMS:
            return hashlib.sha256(_spelt(value)).digest()
        if id(value) not in self.seen:
            self.seen[id(value)] = value, b"cycle"
            digest = hashlib.sha256(type(value).__name__.encode())
            for part in self._parts(value):
                digest.update(self._digest(part))
            self.seen[id(value)] = value, digest.digest()
        return self.seen[id(value)][1]

    def _parts(self, value: Any) -> Any:
        kind = type(value)
        if kind in (list, tuple):
            return [b"\0".join(map(_spelt, value))] if ATOMS.issuperset(map(type, value)) else value
        if kind in (dict, MappingProxyType):
            return list(value), list(value.values())
        if kind in (set, frozenset):
            return sorted(map(self._digest, value))
        if kind is np.ndarray and not value.dtype.hasobject:
            if id(value) not in self._arrays:
                memory = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
                self._arrays[id(value)] = value, hashlib.sha256(memory.data).digest()
            return str(value.dtype), value.shape, self._arrays[id(value)][1]
        if kind is CodeType:
            return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
        if kind is CellType:
            return contents_of(value)
        if isinstance(value, (ModuleType, *generators.KINDS)):
            self.met(value)
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, Scenario) or any(value is shared for shared in generators.GLOBAL.values()):
            return []
        return (callable(value) and self._parts_of_code(value)) or self._parts_of_object(value)

    def _parts_of_code(self, value: Any) -> Any:
        if name := library_name(value):
            self.met_library(name[0])
            return name
        if isinstance(value, FunctionType):
            self.met(value)
            return value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__, vars(value)
        if isinstance(value, type):
            self.met(value)
            members = {name: own for name, own in sorted(vars(value).items()) if name not in _CLASS_CACHES}
            return value.__name__, value.__bases__, members
        if hasattr(type(value), "cache_info") or _package_of(value) == "numba":
            self.met_library(type(value).__module__)
            return [getattr(value, "__wrapped__", None), getattr(value, "targetoptions", None)]
        return None

    def _parts_of_object(self, value: Any) -> Any:
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return [value.func]
        if _package_of(value) in _OPAQUE:
            methods = getattr(value, "jit_methods", None) if _package_of(value) == "numba" else None
            return [methods]
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            return type(value), getattr(value, "__dict__", None)
        if isinstance(reduced, str):
            return [reduced]
        return *reduced[:3], *(items and list(items) for items in reduced[3:5])


def _spelt(atom: Any) -> bytes:
    return b"b%d %b" % (len(atom), atom) if type(atom) is bytes else _spelt_as_text(atom).encode()


def _spelt_as_text(atom: Any) -> str:
    return hex(atom) if type(atom) is int else repr(atom)  # repr refuses a huge integer


def _package_of(value: Any) -> str:
    return str(type(value).__module__).partition(".")[0]
