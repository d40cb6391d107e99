"""Packing a user's code by value, so that it runs where the user's files are not."""

import contextlib
import dis
import functools
import importlib
import importlib.util
import io
import pickle
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import cloudpickle

from mcbench.errors import InputError
from mcbench.study.calls import describe
from mcbench.study.limits import MAX_CODE_BYTES

_CACHED: Any = type(functools.cache(len))  # which pickles by name


class Packed(NamedTuple):
    data: bytes
    modules: set[str]  # that its functions and classes come from


def pack(value: Any) -> Packed:
    """Pickle for transport. The user's own modules go by value, and installed ones by name."""
    buffer = io.BytesIO()
    try:
        with contextlib.ExitStack() as registrations:
            pickler = _Pickler(buffer, registrations)
            pickler.dump(value)
            sent: set[str] = set()
            while late := sorted(pickler.imported_late - sent):
                sent.update(late)
                pickler.dump({name: importlib.import_module(name) for name in late})
    except Exception as error:
        raise InputError(
            f"the scenario cannot be sent to workers ({describe(error)}); make open files, locks and the "
            "like inside the function that uses them, or run serially"
        ) from error
    if buffer.tell() > MAX_CODE_BYTES:
        raise InputError(
            f"a cell's code and set-ups take {buffer.tell():,} bytes; the limit is {MAX_CODE_BYTES:,}"
        )
    return Packed(buffer.getvalue(), pickler.modules)


def unpack(data: bytes) -> Any:
    buffer = io.BytesIO(data)
    unpickler = pickle.Unpickler(buffer)
    value = unpickler.load()
    while buffer.tell() < len(data):
        sys.modules.update(unpickler.load())
    return value


def is_users_file(path: str | None) -> bool:
    return bool(path and path.endswith(".py") and not path.startswith(_library_folders()))


@functools.cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    return (
        paths["stdlib"],
        paths["purelib"],
        paths["platlib"],
        *site.getsitepackages(),
        site.getusersitepackages(),
    )


def _is_users(name: str, file: str | None) -> bool:
    return name.partition(".")[0] != "mcbench" and is_users_file(file)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, registrations: contextlib.ExitStack) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self.imported_late: set[str] = set()  # the user's modules that a function imports in its body
        self._registrations = registrations

    def reducer_override(self, value: Any) -> Any:
        compiled = type(value).__module__.startswith("numba.") and hasattr(value, "_reduce_states")
        if isinstance(value, types.ModuleType):
            self._travels_by_value(value.__name__)
        elif compiled:
            home, name = value.__module__, getattr(value, "__name__", "")
            if not self._travels_by_value(home) and getattr(sys.modules.get(home), name, None) is value:
                return _look_up, (home, name)  # by value it would lose its cache, and compile again
            # Numba's own pickler would refer by name to the user's modules that the function uses.
            return _rebuild, (value._reduce_class(), value._reduce_states())
        elif isinstance(value, _CACHED) and self._travels_by_value(value.__module__):
            return _cache, (value.__wrapped__, value.cache_parameters())
        elif isinstance(value, type):
            self._travels_by_value(value.__module__)
        elif isinstance(value, types.FunctionType) and self._travels_by_value(value.__module__):
            self.imported_late.update(_users_imports(value.__code__))
        return super().reducer_override(value)

    def _travels_by_value(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        if name is None or module is None:
            return True
        self.modules.add(name)
        if name == "__main__":
            return True
        if not _is_users(name, getattr(module, "__file__", None)):
            return False
        if name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._registrations.callback(cloudpickle.unregister_pickle_by_value, module)
        return True


def _users_imports(code: types.CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME" and instruction.argval:
            parts = instruction.argval.split(".")
            try:
                spec = importlib.util.find_spec(parts[0])
            except ValueError:
                continue
            if spec and _is_users(parts[0], spec.origin):
                yield from (".".join(parts[:length]) for length in range(1, len(parts) + 1))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _users_imports(constant)


def _look_up(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _rebuild(kind: Any, states: dict[str, Any]) -> Any:
    return kind._rebuild(**states)
