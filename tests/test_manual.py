import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest
from support import ROOT

import mcbench as mc

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks_of(page):
    return re.findall(r"^```(python|console)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def follow(page, cli):
    """Run a page's examples, and yield each command with what it printed."""
    namespace = {"__name__": "__main__"}
    for kind, text in blocks_of(page):
        if kind == "console":
            for command in re.findall(r"^\$ mcbench (.*)", text, re.MULTILINE):
                yield command, cli(*shlex.split(command))
        elif name := re.match(r"# (\S+\.py)\n", text):
            Path(name[1]).write_text(text)
        else:
            exec(compile(text, str(page), "exec"), namespace)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks_of(page) and page.name != "comparing.md"],
    ids=lambda page: page.name,
)
def test_examples_run(page, cli):
    assert all(result.out for _, result in follow(page, cli))


def test_the_tutorial_compares_a_variant_without_recomputing_the_rest(cli):
    results = {}
    for command, result in follow(ROOT / "docs/comparing.md", cli):
        results[" ".join(command.split()[:2])] = result
        if command.startswith("show"):
            before = mc.read("results/normal-t")
    assert "mcbench: 4,000 estimates computed" in results["run variant.py"].err
    after = mc.read("results/normal-t").query("estimator != 'two_controls'").reset_index(drop=True)
    assert after.equals(before)  # times included
    verdicts = mc.compare("results/normal-t", baseline="regression").query("estimator == 'two_controls'")
    assert list(verdicts["verdict"]) == ["better", "better"]
    assert verdicts["paired"].all()


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())]
    assert len(links) > 20
    assert not [(page.name, link) for page, link in links if not (page.parent / link).exists()]


def test_asv_suite_tracks_n_times_mse():
    scenario = mc.Scenario("s", grid={"n": [4, 100]}, truth=0)
    scenario.estimator(lambda rng, n: 3 * rng.normal(size=n).mean(), name="noisy")
    suite = mc.asv_suite(scenario, replications=2000)()
    suite.setup("noisy")
    assert suite.track_n_mse.params == [["noisy"]]
    assert suite.track_n_mse("noisy") == pytest.approx(9, rel=4 * (2 / 4000) ** 0.5)


@pytest.mark.parametrize(
    "module",
    [
        "asv",
        "api.running",
        "api.analysing",
        "files.results",
        "report.files",
        "methods.estimate",
        "methods.automatic.interface",
        "methods.designs.lattice",
        "methods.normalising.augmentation",
        "methods.normalising.integrals",
        "methods.normalising.warps",
        "methods.weighting.approximation",
        "methods.weighting.multiple",
        "study.scenario",
        "study.declarations",
    ],
)
def test_docstring_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(f"mcbench.{module}"))
    assert attempted > failed == 0
