"""What code and machine made a result."""

import functools
import hashlib
import importlib
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np

import mcbench
from mcbench.study.code.digests import Digester
from mcbench.study.code.parcel import process_settings
from mcbench.study.code.sources import edition_of, version_of
from mcbench.study.code.survey import Survey
from mcbench.study.work import Work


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
        "scipy": version_of("scipy"),
        "numba": version_of("numba"),
    }


def fingerprint(work: Work, estimator: str) -> str:
    """Changes when the estimator's rows may have. A false alarm costs only a check of them."""
    definition = work.definition
    declared = definition.estimators[estimator]
    code = definition.sampler, definition.setups, declared.function, declared.targets, definition.targets
    survey = Survey(
        *code,
        list(next(iter(work.truths.values()), {})),
        *definition.objects().values(),
        arrays=work.program.arrays,
        texts=work.program.texts,
    )
    digest = hashlib.sha256(survey.state() + repr((versions(), _settings())).encode())
    for text in sorted(source.text for source in survey.sources.values()):
        digest.update(text)
    if os.path.isfile(script := survey.namespaces.get("__main__", {}).get("__file__", "")):
        digest.update(Path(script).read_bytes())
    for name in sorted(survey.libraries - sys.stdlib_module_names - {"__main__", "mcbench", *versions()}):
        digest.update(edition_of(name))
    return digest.hexdigest()[:16]


def sampler_fingerprint(work: Work) -> str:
    """Of the sampling step's own code, for when no stored estimator is left to check it by."""
    code = work.definition.sampler and (work.definition.sampler, work.definition.setups)
    return Survey(code, arrays=work.program.arrays).state().hex()[:16]


def setup_digests(work: Work) -> dict[str, dict[str, str]]:
    """By cell and name. A set-up can change while its code does not, if it reads a file."""
    names = {key: name for job in work.known.values() for name, key in job.setups.items()}
    arrays, digests = work.program.arrays, {}
    for key, value in work.program.values.items():
        # A labelled object may be code, whose globals are part of it.
        is_labelled = names.get(key) in work.objects
        digest = Survey(value, arrays=arrays).state() if is_labelled else Digester(arrays).digest(value)
        digests[key] = digest.hex()[:16]
    return {
        cell: {name: digests[key] for name, key in job.setups.items()} for cell, job in work.known.items()
    }


def _settings() -> tuple[object, ...]:
    settings = process_settings()
    return settings["numpy"], settings["decimal"].prec, settings["decimal"].rounding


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
