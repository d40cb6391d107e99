"""A hash of any value that is the same in every process that has built it the same way.

A pickle is no such hash: it has the order of sets, the identity of strings and a random name for each class.
"""

import copyreg
import functools
import gc
import hashlib
import inspect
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
_FEW = 100
_CLASS_CACHES = frozenset(
    ["__doc__", "__slotnames__", "__firstlineno__", "__annotations__", "_value2member_map_"]
)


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
        self._arrays = arrays  # may be shared, so that large ones are read once; without it, none is read
        self.seen: Hashed = {}

    def digest(self, value: Any) -> bytes:
        try:
            return self._digest(value)
        except RecursionError:  # too deep to know, so it counts as different
            return secrets.token_bytes(16)

    def met(self, value: Any) -> None:
        """Called for each module, generator, function and class that a library cannot give by name."""

    def met_text(self, text: str) -> None:
        """Called for each string, but for docstrings and those in long lists."""

    def met_library(self, module: str) -> None:
        """Called for each module that something is named from."""

    def _digest(self, value: Any) -> bytes:
        if type(value) in ATOMS:
            if type(value) is str:
                self.met_text(value)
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
            is_bulk = len(value) > _FEW and ATOMS.issuperset(map(type, value))
            return [b"\0".join(map(_spelt, value))] if is_bulk else value
        if kind in (dict, MappingProxyType):
            return list(value), list(value.values())
        if kind in (set, frozenset):
            return sorted(map(self._digest, value))
        if kind is np.ndarray and not value.dtype.hasobject:
            if self._arrays is None:
                return []
            if id(value) not in self._arrays:
                memory = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
                self._arrays[id(value)] = value, hashlib.sha256(memory.data).digest()
            return str(value.dtype), value.shape, self._arrays[id(value)][1]
        if kind is CodeType:
            return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
        if kind is CellType:
            return contents_of(value)
        if isinstance(value, ModuleType) or generators.is_generator(value):
            self.met(value)
            return [getattr(value, "__name__", None)]  # a generator's state is set anew for each call
        if generators.is_sequence(value):
            self.met(value)
        if isinstance(value, Scenario):
            return []
        return (callable(value) and self._parts_of_code(value)) or self._parts_of_object(value)

    def _parts_of_code(self, value: Any) -> Any:
        if name := library_name(value):
            self.met_library(name[0])
            return name
        if isinstance(value, FunctionType):
            self.met(value)
            code = value.__code__
            if value.__doc__ is not None and code.co_consts[:1] == (value.__doc__,):
                code = code.replace(co_consts=(None, *code.co_consts[1:]))
            return code, value.__defaults__, value.__kwdefaults__, value.__closure__, vars(value)
        if isinstance(value, type):
            self.met(value)
            members = {name: own for name, own in sorted(vars(value).items()) if name not in _CLASS_CACHES}
            return value.__name__, value.__bases__, members
        if hasattr(type(value), "cache_info") or _package_of(value) == "numba":
            self.met_library(type(value).__module__)
            wrapped = getattr(value, "__wrapped__", None)
            return wrapped, _decorators_of(wrapped)
        if isinstance(value, np.ufunc):  # `frompyfunc` keeps its function out of sight
            return value.__name__, [own for own in gc.get_referents(value) if isinstance(own, FunctionType)]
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


def _decorators_of(function: Any) -> bytes:
    """They hold a compiled function's signature and options."""
    try:
        return inspect.getsource(function).partition("def ")[0].encode()
    except (OSError, TypeError):
        return b""


def _spelt(atom: Any) -> bytes:
    return b"b%d %b" % (len(atom), atom) if type(atom) is bytes else _spelt_as_text(atom).encode()


def _spelt_as_text(atom: Any) -> str:
    return hex(atom) if type(atom) is int else repr(atom)  # repr refuses a huge integer


def _package_of(value: Any) -> str:
    return str(type(value).__module__).partition(".")[0]
