"""What code and machine made a result."""

import functools
import hashlib
import importlib
import importlib.metadata
import platform
import secrets
import subprocess
import sys
from pathlib import Path

import numpy as np

import mcbench
from mcbench.errors import InputError
from mcbench.study.definition import Definition
from mcbench.study.packing import Packed, pack


@functools.cache
def source_hash() -> str:
    """Of the parts of mcbench that can change an estimate."""
    package, scenarios = Path(mcbench.__file__).parent, importlib.import_module("mcbench.scenarios")
    digest = hashlib.sha256()
    for folder in (package / "methods", package / "study", Path(scenarios.__path__[0])):
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


@functools.cache
def versions() -> dict[str, str]:
    """Those that can change an estimate. Client and workers must agree on them."""
    return {
        "python": ".".join(platform.python_version_tuple()[:2]),
        "mcbench": f"{mcbench.__version__}+{source_hash()}",
        "numpy": np.__version__,
        "scipy": importlib.metadata.version("scipy"),
        "numba": importlib.metadata.version("numba"),
    }


def fingerprint(definition: Definition, estimator: str, targets: object) -> str:
    """Changes when the estimator's rows may have. A false alarm costs only a check of a few of them."""
    packed = _packed(
        (definition.sampler, definition.setups, definition.estimators[estimator].function, targets)
    )
    digest = hashlib.sha256(packed.data + repr(versions()).encode())
    for name in sorted(packed.modules):
        file = getattr(sys.modules[name], "__file__", None)
        if file and file.endswith(".py") and Path(file).is_file():
            digest.update(Path(file).read_bytes())
        digest.update(str(getattr(sys.modules.get(name.partition(".")[0]), "__version__", "")).encode())
    return digest.hexdigest()[:16]


def sampler_fingerprint(definition: Definition) -> str:
    """Of the sampling step's own code, for when no stored estimator is left to check it by."""
    code = definition.sampler and (definition.sampler, definition.setups)
    return hashlib.sha256(_packed(code).data).hexdigest()[:16]


def _packed(code: object) -> Packed:
    try:
        return pack(code)
    except InputError:  # code that cannot be packed always counts as changed
        return Packed(secrets.token_bytes(16), set())


def commit_of(folder: Path) -> str | None:
    """The git commit that tracks this folder, marked if the tree has changed since."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=10, check=True).stdout.strip()

    try:
        commit = git("log", "-1", "--format=%H", "--", ".") and git("rev-parse", "HEAD")
        return commit + ("-dirty" if git("status", "--porcelain", "-uno") else "") if commit else None
    except (OSError, subprocess.SubprocessError):
        return None
