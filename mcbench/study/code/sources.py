"""Telling a user's source files from installed ones, and following their imports without running them."""

import dis
import functools
import importlib.machinery
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import NamedTuple


class Source(NamedTuple):
    """A module of the user's. A namespace package has no file, and no text."""

    path: str | None
    text: bytes
    is_package: bool


class Mentions(NamedTuple):
    """What a piece of code, with all that is nested in it, refers to."""

    globals: tuple[str, ...]
    names: frozenset[str]  # attributes too
    imports: tuple[tuple[int, str, tuple[str, ...]], ...]  # the level, the module and the names from it


@functools.lru_cache(maxsize=4096)
def mentions(code: CodeType) -> Mentions:
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    own = [step.argval for step in steps if step.opname.endswith(("_GLOBAL", "LOAD_NAME", "OR_GLOBALS"))]
    imports = [
        (steps[at - 2].argval, step.argval, steps[at - 1].argval or ())
        for at, step in enumerate(steps)
        if step.opname == "IMPORT_NAME"
    ]
    inner = [mentions(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return Mentions(
        tuple(dict.fromkeys([*own, *(name for nested in inner for name in nested.globals)])),
        frozenset(code.co_names).union(*(nested.names for nested in inner)),
        (*imports, *(statement for nested in inner for statement in nested.imports)),
    )


@functools.lru_cache(maxsize=1024)
def mentions_in(text: bytes) -> Mentions:
    try:
        return mentions(compile(text, "<source>", "exec", dont_inherit=True))
    except (SyntaxError, ValueError):  # importing it will say so
        return Mentions((), frozenset(), ())


def imported_by(found: Mentions, package: str | None) -> Iterator[str]:
    """The modules that code may import. `from a import b` gives `a.b` too, which need not be a module."""
    for level, module, names in found.imports:
        try:
            name = importlib.util.resolve_name("." * level + module, package)
        except ImportError:
            continue
        yield from lineage(name)
        yield from (f"{name}.{own}" for own in names)


def lineage(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:length]) for length in range(1, len(parts) + 1)]


def location_of(name: str) -> tuple[str | None, list[str]]:
    """A module's file and, for a package, its folders. Nothing is imported."""
    if name in sys.modules:
        namespace = getattr(sys.modules[name], "__dict__", {})
        try:
            return namespace.get("__file__"), list(namespace.get("__path__") or ())
        except (KeyError, TypeError):  # a namespace package whose parent is gone
            return None, []
    parent, _, last = name.rpartition(".")
    if not parent:
        spec = importlib.util.find_spec(name)
        if spec is None:
            return None, []
        return spec.origin if spec.has_location else None, list(spec.submodule_search_locations or ())
    folders = [os.path.join(folder, last) for folder in location_of(parent)[1]]
    for folder in folders:
        if os.path.isfile(file := os.path.join(folder, "__init__.py")):
            return file, [folder]
        if os.path.isfile(f"{folder}.py"):
            return f"{folder}.py", []
    return None, list(filter(os.path.isdir, folders))


def is_users(name: str) -> bool:
    """Whether a module is the user's own, which takes in a package installed with `pip -e`."""
    top = name.partition(".")[0]
    if top in ("mcbench", "__main__", ""):
        return False
    file, folders = location_of(name)
    place = file or next(iter(folders), None)
    return place is not None and not _is_installed(place, top)


def source_of(name: str) -> Source | None:
    """For a module of the user's. One with compiled parts cannot be sent, so it has none."""
    file, folders = location_of(name)
    if not is_users(name) or any(map(_has_compiled_parts, location_of(name.partition(".")[0])[1])):
        return None
    if file is None:
        return Source(None, b"", is_package=True)
    try:
        return (
            Source(os.path.abspath(file), Path(file).read_bytes(), bool(folders)) if _is_text(file) else None
        )
    except OSError:
        return None


def neighbours(name: str) -> list[str]:
    """The modules beside this one and in the packages there, for code that imports by a computed name."""
    file, folders = location_of(name)
    package = name if folders else name.rpartition(".")[0]
    folder = Path(file).parent if file else Path()
    found = sorted([*folder.glob("*.py"), *folder.glob("[!._]*/*.py")])
    parts = ((package, *path.relative_to(folder).with_suffix("").parts) for path in found)
    names = (".".join(part for part in own if part not in ("", "__init__")) for own in parts)
    return [own for own in names if all(map(str.isidentifier, own.split(".")))]


def edition_of(name: str) -> bytes:
    """What changes when a module that is not sent does: a library's version, or a compiled file."""
    file, folders = location_of(name)
    if file is None or not os.path.isfile(file):
        return b""
    if is_users(name):
        files = [file, *(path for folder in folders for path in _compiled_parts(folder))]
        return b"".join(Path(own).read_bytes() for own in files)
    return Path(file).read_bytes() + " ".join(_recorded_versions(name)).encode()


def version_of(name: str) -> str:
    """Of an installed package, without the time that importing it or `importlib.metadata` takes."""
    versions = _recorded_versions(name)
    return versions[0] if len(versions) == 1 else importlib.import_module(name).__version__


def _recorded_versions(name: str) -> list[str]:
    file, folders = location_of(name)
    records = _listed(os.path.dirname(folders[0] if folders else file or ""))
    pairs = (record.removesuffix(".dist-info").partition("-") for record in records)
    return [version for package, _, version in pairs if package.lower() == name.lower()]


def _is_text(file: str) -> bool:
    return file.lower().endswith(".py")


@functools.cache
def _is_installed(place: str, top: str) -> bool:
    path = Path(place).resolve()
    if str(path).startswith(_library_folders()):
        return True
    # On PYTHONPATH, as `module load` leaves them, installed packages still have their records beside them.
    roots = [own.parent for own in (path, *path.parents) if own.name.partition(".")[0] == top]
    return any(top in _recorded(str(root)) for root in roots)


@functools.cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], *site.getsitepackages()]
    return tuple(os.path.realpath(folder) + os.sep for folder in (*folders, site.getusersitepackages()))


@functools.cache
def _listed(root: str) -> list[str]:
    try:
        return sorted(name for name in os.listdir(root) if name.endswith(".dist-info"))
    except OSError:
        return []


@functools.cache
def _recorded(root: str) -> set[str]:
    records = (Path(root, name, "RECORD") for name in _listed(root))
    lines = (line for path in records if path.is_file() for line in path.read_text("utf-8").splitlines())
    tops = {line.partition("/")[0].partition(".")[0] for line in lines}
    return tops | {name.partition("-")[0].lower() for name in _listed(root)}


def _has_compiled_parts(folder: str) -> bool:
    return bool(_compiled_parts(folder))


@functools.cache
def _compiled_parts(folder: str) -> list[str]:
    suffixes = tuple(suffix for suffix in importlib.machinery.EXTENSION_SUFFIXES if suffix != ".so")
    found = []
    for parent, folders, files in os.walk(folder):
        # Only through packages: a folder that merely can be imported may hold a whole environment.
        folders[:] = [name for name in folders if os.path.isfile(os.path.join(parent, name, "__init__.py"))]
        found += [os.path.join(parent, name) for name in files if name.endswith(suffixes)]
    return sorted(found)
