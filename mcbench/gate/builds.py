"""A commit's files and its install, beside the suite of the working tree."""

import importlib.metadata
import io
import os
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement

from mcbench.errors import InputError, RunError

_MOST_KEPT = 8
_GENERATED = """import mcbench
for _name, _source in {!r}.items():
    globals()[_name] = type(_name, (mcbench.asv_suite(_source),), {{"__module__": __name__}})
"""


class Project(NamedTuple):
    """`suite` and `package` are within the repository. With `scenarios`, the suite is made from them."""

    root: Path
    suite: Path
    package: Path
    installs: Path
    scenarios: Sequence[str]


class Build(NamedTuple):
    commit: str
    tree: Path
    suite: Path
    path: list[Path]  # to import from, before the environment that all builds share


def project_here(scenarios: Sequence[str]) -> Project:
    root = Path(_git(Path(), "rev-parse", "--show-toplevel").decode().strip())
    if scenarios:
        sources = [_within(root, Path(own)).as_posix() if Path(own).is_file() else own for own in scenarios]
        return Project(root, Path("mcbench_gate_suite"), Path(), root / ".asv/env/gate", sources)
    if not Path("asv.conf.json").is_file():
        raise InputError("there is no asv.conf.json here; name the scenario files to track, or write one")
    from asv.config import Config

    config = Config.load("asv.conf.json")
    suite, installs = _within(root, Path(config.benchmark_dir)), Path(config.env_dir, "gate").resolve()
    return Project(root, suite, Path(config.repo_subdir), installs, ())


def commit_of(project: Project, name: str) -> str:
    return _git(project.root, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}").decode()[:12]


def build(project: Project, commit: str, tree: Path) -> Build:
    """A repository that is no package is imported from its own folder."""
    with tarfile.open(fileobj=io.BytesIO(_git(project.root, "archive", commit))) as archive:
        archive.extractall(tree, filter="tar")
    path, package, suite = [tree], tree / project.package, tree / project.suite
    if _is_package(package):
        path = _installed(package, project.installs / commit)
    shutil.rmtree(suite, ignore_errors=True)
    if project.scenarios:
        suite.mkdir()
        names = {
            "".join(c if c.isalnum() else "_" for c in own.removesuffix(".py")): own
            for own in project.scenarios
        }
        (suite / "__init__.py").write_text(_GENERATED.format(names), encoding="utf-8")
    else:
        shutil.copytree(project.root / project.suite, suite, ignore=shutil.ignore_patterns("__pycache__"))
    return Build(commit, tree, suite, path)


def forget_old(project: Project) -> None:
    for folder in sorted(project.installs.glob("*"), key=os.path.getmtime)[:-_MOST_KEPT]:
        shutil.rmtree(folder, ignore_errors=True)


def _is_package(folder: Path) -> bool:
    """A pyproject.toml may hold only the settings of tools."""
    file = folder / "pyproject.toml"
    text = file.read_text("utf-8") if file.exists() else ""
    return (folder / "setup.py").exists() or "[build-system]" in text or "[project]" in text


def _installed(package: Path, folder: Path) -> list[Path]:
    """Kept, with the kernels that get compiled there. Only what the environment lacks is installed too."""
    own, needed, finished = folder / "own", folder / "needed", folder / "finished"
    if not finished.exists():
        shutil.rmtree(folder, ignore_errors=True)
        _pip(own, "--no-deps", str(package))
        texts = (
            text
            for found in importlib.metadata.distributions(path=[str(own)])
            for text in found.requires or ()
        )
        if missing := [text for text in texts if _is_missing(Requirement(text))]:
            _pip(needed, *missing)
        finished.touch()
    os.utime(folder)
    return [own, needed]


def _is_missing(requirement: Requirement) -> bool:
    if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
        return False
    try:
        return not requirement.specifier.contains(importlib.metadata.version(requirement.name), True)
    except importlib.metadata.PackageNotFoundError:
        return True


def _pip(target: Path, *arguments: str) -> None:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(target), *arguments]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        raise RunError(f"commit {target.parent.name} could not be installed:\n{done.stderr[-2000:]}")


def _git(folder: Path, *arguments: str) -> bytes:
    if (done := subprocess.run(["git", *arguments], cwd=folder, capture_output=True)).returncode:
        raise InputError(
            f"git {arguments[0]} {arguments[-1]}: {done.stderr.decode(errors='replace').strip()}"
        )
    return done.stdout


def _within(root: Path, path: Path) -> Path:
    if root.resolve() not in (path := path.resolve()).parents:
        raise InputError(f"{path} is not inside the repository, {root}")
    return path.relative_to(root.resolve())
