import tomllib

from support import ROOT

import mcbench as mc

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_every_package_ships():
    found = {
        ".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "mcbench").rglob("__init__.py")
    }
    assert set(PROJECT["tool"]["setuptools"]["packages"]) == found | {"mcbench.scenarios"}


def test_the_version_is_stated_alike():
    assert PROJECT["project"]["version"] == mc.__version__


def test_every_public_name_resolves_and_is_documented():
    for package in (mc, mc.methods):
        assert not [name for name in package.__all__ if not getattr(package, name).__doc__]
