"""Finding all of a user's code and state that some functions can reach."""

import contextlib
import functools
import hashlib
import importlib
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from mcbench.errors import InputError
from mcbench.study import generators
from mcbench.study.code import sources
from mcbench.study.code.digests import ATOMS, Digester, Hashed, library_name
from mcbench.study.code.sources import Source
from mcbench.study.scenario import Scenario, definition_of

Namespace = dict[str, Any]
Global = tuple[str, str]  # a namespace's key, and a name in it
_ANY_GLOBAL = {"globals", "eval", "exec", "modules"}
_ANY_ATTRIBUTE = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller", "eval"}
_ANY_IMPORT = {"import_module", "__import__"}
_LONGEST_FORMULA = 10_000
_OF_IPYTHON = {"In", "Out", "exit", "quit", "get_ipython", "open"}


class Survey(Digester):
    """The user's namespaces that some values lead to, and the digest of each global that they may read.

    A namespace is a module's dictionary, and its key is the module's name. One that belongs to no module,
    such as that of `exec`, gets a number. Modules that a function imports in its body are imported now.
    """

    def __init__(self, *values: Any, arrays: Hashed | None = None, texts: Iterable[str] = ()) -> None:
        super().__init__(arrays)
        self.namespaces: dict[str, Namespace] = {}
        self.reached: dict[Global, bytes] = {}
        self.named: set[Global] = set()  # those that code certainly reads
        self.libraries: set[str] = set()
        self.attributes: set[str] = set()
        self._keys: dict[int, str] = {}
        self._exposed: set[str] = set()  # modules that code holds, and can read any attribute of
        self._open: set[str] = set()  # namespaces whose code looks globals up by computed names
        self._imported: set[str] = set()
        self._generators: list[Any] = []
        self._words: set[str] = set()
        self.sequences: list[Any] = []
        self.subclasses: list[type] = []  # those that code can find without naming them
        for text in texts:
            self.met_text(text)
        self.roots = [self.digest(value) for value in values]
        while more := self._unvisited():
            self.reached |= {key: self.digest(value) for key, value in more.items()}

    def key_of(self, namespace: Namespace) -> str | None:
        """None for a library's."""
        if id(namespace) not in self._keys:
            name = str(namespace.get("__name__"))
            if getattr(sys.modules.get(name), "__dict__", None) is not namespace:
                name = f"{name}#{len(self._keys)}"
            elif name != "__main__" and not sources.is_users(name):
                return None
            self._keys[id(namespace)], self.namespaces[name] = name, namespace
        return self._keys[id(namespace)]

    def generators(self) -> list[tuple[str, Any]]:
        """Those of the user's own that were reached, each with a name that is the same in any process."""
        own = [g for g in self._generators if all(g is not shared for shared in generators.GLOBAL.values())]
        may_draw = "random" in self.attributes or len(own) < len(self._generators)
        own += [generators.NUMBA] * (may_draw and "numba" in self.libraries)
        return [(f"own {number}", generator) for number, generator in enumerate(own)]

    def state(self) -> bytes:
        """A digest of the values and all that they reach, wherever it is written."""
        return hashlib.sha256(b"".join([*self.roots, *sorted(self.reached.values())])).digest()

    @functools.cached_property
    def sources(self) -> dict[str, Source]:
        """The files of the user's modules, and of all that those import in turn."""
        found: dict[str, Source] = {}
        tried: set[str] = set()
        waiting = [*(key for key in self.namespaces if "#" not in key), *sorted(self._imported)]
        if self.attributes & _ANY_IMPORT and "__main__" in self.namespaces:
            waiting += sources.neighbours("__main__")
        while waiting:
            if (name := waiting.pop()) in tried:
                continue
            tried.add(name)
            if (source := sources.source_of(name)) is None:
                self.libraries.add(name.partition(".")[0])
                continue
            found[name], mentions = source, sources.mentions_in(source.text)
            waiting += sources.lineage(name)
            waiting += sources.imported_by(mentions, name if source.is_package else name.rpartition(".")[0])
            waiting += sources.neighbours(name) if mentions.names & _ANY_IMPORT else []
        return found

    def met(self, value: Any) -> None:
        if isinstance(value, FunctionType):
            self._follow(value)
        elif isinstance(value, type):
            if module := sys.modules.get(value.__module__):
                self.key_of(vars(module))
        elif generators.is_sequence(value):
            self.sequences.append(value)
        elif not isinstance(value, ModuleType):
            self._generators.append(value)
        elif key := self.key_of(vars(value)):
            self._exposed.add(key)
        else:
            self.met_library(value.__name__)

    def met_text(self, text: str) -> None:
        """A formula or a query names globals in a string, as in "y ~ basis(t)" and "y < @CUT"."""
        if len(text) < _LONGEST_FORMULA and re.search(r"[~@]|\w\(", text):
            self._words.update(re.findall(r"[^\W\d]\w*", text))

    def met_library(self, module: str) -> None:
        self.libraries.add(module.partition(".")[0])

    def _follow(self, function: FunctionType) -> None:
        namespace = function.__globals__
        if (key := self.key_of(namespace)) is None:
            self.met_library(namespace["__name__"])
            return
        mentions = sources.mentions(function.__code__)
        self.named.update((key, name) for name in mentions.globals)
        self.attributes |= mentions.names
        if mentions.names & _ANY_GLOBAL:
            self._open.add(key)
        for name in sources.imported_by(mentions, namespace.get("__package__")):
            self._imported.add(name)
            if not sources.is_users(name):
                self.met_library(name)
                continue
            _check_not_shadowed(name, namespace)
            # Where it fails, the function fails too, and says why.
            with contextlib.suppress(Exception, SystemExit):
                self.met(importlib.import_module(name))

    def _unvisited(self) -> dict[Global, Any]:
        classes = [own for own, _ in self.seen.values() if isinstance(own, type) and not library_name(own)]
        while classes and "__subclasses__" in self.attributes:
            direct: list[type] = type.__subclasses__(classes.pop())
            new = [own for own in direct if own not in self.subclasses]
            self.subclasses += new
            self.roots += map(self.digest, new)
            classes += new
        self.attributes |= self._words  # as in "y ~ model.basis(t)"
        any_attribute, found = bool(self.attributes & _ANY_ATTRIBUTE), {}
        for key, namespace in self.namespaces.items():
            exposed = key in self._exposed
            everything = key in self._open or (exposed and any_attribute)
            for name, value in sorted(globals_of(namespace).items()):
                if (key, name) not in self.reached and (
                    (key, name) in self.named
                    or name in self._words
                    or (exposed and name in self.attributes)
                    or (everything and not name.startswith("_") and name not in _OF_IPYTHON)
                    or (id(value) in self.seen and has_identity(value) and not name.startswith("__"))
                ):
                    found[key, name] = value
        return found


def _check_not_shadowed(name: str, importer: Namespace) -> None:
    if (
        "." not in name
        and not importer.get("__package__")
        and isinstance(file := importer.get("__file__"), str)
    ):
        beside, found = Path(file).with_name(f"{name}.py"), sources.location_of(name)[0]
        if found and beside.is_file() and os.path.isfile(found) and not beside.samefile(found):
            raise InputError(
                f"{file} imports {name}, which in this run is {found} and not {beside}; rename one"
            )


def has_identity(value: Any) -> bool:
    return type(value) not in ATOMS and not isinstance(value, tuple | frozenset | ModuleType)


def globals_of(namespace: Namespace) -> dict[str, Any]:
    """With a name for each function that a scenario there declares, as a lambda or a closure has none."""
    found = {name: value for name, value in list(namespace.items()) if isinstance(name, str)}
    found.pop("__builtins__", None)
    for name, value in list(found.items()):
        if issubclass(type(value), Scenario):
            definition = definition_of(value)
            found[f"{name}.sample"] = definition.sampler
            found |= {f"{name}.estimator({own!r})": e.written for own, e in definition.estimators.items()}
    return found
