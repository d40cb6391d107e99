import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile

from support import ROOT

import mcbench as mc

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_a_wheel_holds_every_file_and_scenarios_load_from_it_and_from_the_clone(tmp_path):
    clone, site = tmp_path / "clone", tmp_path / "site"
    for name in ("mcbench", "scenarios", "results/tracks"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    sources = {
        str(path.relative_to(clone))
        for path in clone.rglob("*")
        if path.is_file() and "results" not in path.parts
    }
    sources |= {f"mcbench/shipped/{path.name}" for path in (clone / "results/tracks").glob("*.csv")}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, clone)
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=clone, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {re.sub("^scenarios", "mcbench/scenarios", name) for name in sources} <= set(wheel.namelist())
        wheel.extractall(site)
    load = "import mcbench as mc; mc.load('half-line'); "
    load += (
        "from mcbench.study.shipped import *; assert shipped_table('cubature'); print(mc.scenarios.__file__)"
    )
    # Without `site`, the editable install that runs these tests cannot help.
    environment = os.environ | {"PYTHONPATH": f"{site}:{sysconfig.get_path('purelib')}"}
    for folder, home in ((clone, clone), (tmp_path, site / "mcbench")):
        found = subprocess.check_output([sys.executable, "-Sc", load], cwd=folder, env=environment, text=True)
        assert found.strip() == str(home / "scenarios/__init__.py")


def test_a_scenarios_module_answers_to_its_short_name():
    from mcbench.scenarios import half_line as short
    from mcbench.scenarios.half_line import scenario
    from mcbench.scenarios.kong import half_line

    assert short is half_line
    assert scenario is half_line.scenario


def test_the_version_is_stated_alike():
    assert PROJECT["project"]["version"] == mc.__version__


def test_every_public_name_resolves_and_is_documented():
    for package in (mc, mc.methods):
        assert not [name for name in package.__all__ if not getattr(package, name).__doc__]
