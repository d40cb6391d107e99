"""Running a scenario's file as a module, as a new process would."""

import contextlib
import hashlib
import importlib
import importlib.util
import os
import sys
import time
from pathlib import Path
from types import ModuleType

from mcbench.study.code import sources

_last_loaded: dict[Path, float] = {}  # by folder
_loaded: dict[str, ModuleType] = {}


def load_module(path: Path) -> ModuleType:
    """The module has the file's own name where that is free, so that a process pool can import it."""
    text = path.read_bytes()
    depth = max((level for level, *_ in sources.mentions_in(text).imports), default=0)
    while depth and (path.parents[depth] / "__init__.py").is_file():  # only relative imports need a package
        depth += 1
    root = path.parents[depth]
    _forget_stale_modules(root)
    for folder in dict.fromkeys((str(root), str(path.parent))):  # as for a script
        sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    importlib.invalidate_caches()
    package = ".".join(path.parent.relative_to(root).parts)
    if package:
        importlib.import_module(package)
    stem = (
        path.stem if _is_free(path, package) else f"_scenario_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    )
    name = ".".join(filter(None, (package, stem)))
    module = sys.modules[name] = _loaded[name] = ModuleType(name)
    module.__file__, module.__package__ = str(path), package
    # Compiled here and not imported: cached bytecode can miss an edit made within the same second.
    exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
    sys.modules[name] = sys.modules.pop(name, module)  # where an import would leave it
    return module


def _is_free(path: Path, package: str) -> bool:
    name = ".".join(filter(None, (package, path.stem)))
    if "." in path.stem or name in sys.modules:
        return name in _loaded and sys.modules.get(name) is _loaded[name]
    if package:
        return True
    folder = sys.path.pop(0)
    try:
        return importlib.util.find_spec(name) is None or sources.is_users(name)
    finally:
        sys.path.insert(0, folder)


def _forget_stale_modules(root: Path) -> None:
    """Drop what earlier files imported, if any of it has been edited or `root` has its own of that name."""
    for folder, moment in _last_loaded.items():
        files = {
            name: file
            for name, module in list(sys.modules.items())
            if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
            and file.startswith(f"{folder}{os.sep}{name.partition('.')[0]}")
            and sources.is_users(name)
            and module is not _loaded.get(name)
        }
        tops = {name.partition(".")[0] for name in files}
        shadowed = folder != root and any(
            (root / top).is_dir() or (root / f"{top}.py").is_file() for top in tops
        )
        if shadowed or any(_modified(file) > moment for file in files.values()):
            for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
                del sys.modules[name]
    _last_loaded[root] = time.time()
    for cached in [*root.glob("__pycache__/*.pyc"), *root.glob("[!.]*/__pycache__/*.pyc")]:
        with contextlib.suppress(OSError, ValueError):  # Python itself compares only whole seconds
            if os.path.getmtime(importlib.util.source_from_cache(str(cached))) > cached.stat().st_mtime:
                cached.unlink()


def _modified(file: str) -> float:
    try:
        return os.path.getmtime(file)
    except OSError:
        return 0.0
