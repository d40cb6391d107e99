import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import run, write

import mcbench as mc


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mcbench", "--help"], capture_output=True, text=True
    )
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "reproduce" in done.stdout
    assert "click" in imported
    assert not imported & {"dask", "distributed", "pandas", "numba", "numpy", "pyarrow", "matplotlib"}


@pytest.mark.parametrize("command", ["list", "run quick.py", "table results/quick"])
def test_everyday_commands_import_nothing_heavy(tmp_path, command):
    source = """
        scenario = mc.Scenario("quick", truth=0, replications=40)
        scenario.estimator(lambda rng: mc.Estimate(rng.normal(), 1.0, diagnostics={"a": 1}), name="e")
    """
    file = write(tmp_path / "quick.py", source)
    if command.startswith("table"):
        run(file, out=tmp_path / "results/quick")
    arguments = [sys.executable, "-X", "importtime", "-m", "mcbench", *command.split()]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "mcbench" in imported
    assert not imported & {"dask", "distributed", "pandas", "numba", "scipy", "matplotlib"}


def test_compiled_kernels_are_cached_between_runs(tmp_path):
    run("normal-t", replications=2)
    source = """
        from numba.core import event
        with event.install_recorder("numba:compile") as compilations:
            mc.run("normal-t", replications=2, serial=True)
        print(len(compilations.buffer))
    """
    assert subprocess.check_output([sys.executable, write(tmp_path / "again.py", source)], text=True) == "0\n"


def test_new_run_status_table_replay(cli):
    assert cli("new", "tail").out == "tail.py\n"
    assert "crude: An estimator may also draw" in cli("show", "tail.py").out
    ran = cli("run", "tail.py", "--serial", "--replications", "2e2", "--set", "n=1e3,50")
    assert "RMSE" in ran.out
    assert "800 estimates computed" in ran.err
    assert re.search(r"n=50 +crude +200 +200 +0 +complete", cli("status", "results/tail").out)
    replayed = cli(
        "replay", "results/tail", "--replication", 7, "--set", "n=50", "--estimator", "importance"
    ).out
    value = mc.read("results/tail").query(
        """replication == 7 and estimator == 'importance' and sample_size == 50"""
    )
    assert re.search(rf"{value['estimate'].item()!r} .* same", replayed)
    Path("tail.py").rename("moved.py")  # reading needs none of the code
    records = json.loads(cli("table", "results/tail", "--format", "json").out)
    assert list(records[0])[:8] == [
        "scenario",
        "cell",
        "estimator",
        "target",
        "measure",
        "value",
        "mcse",
        "replications",
    ]
    assert records[0]["cell"] == {"n": 1000}
    assert [r["value"] for r in records] == list(mc.summarize("results/tail")["value"])
    assert "n×MSE" in cli("table", "results/tail", "--measures", "n_mse,median").out
    assert "Convergence in tail" in cli("compare", "results/tail").out
    assert "--scenario FILE.py" in cli("replay", "results/tail", "--replication", 0, status=2).err
    assert "same" in cli("replay", "results/tail", "--replication", 0, "--scenario", "moved.py").out


def test_status_counts_the_rows_that_are_there(cli):
    cli("run", "normal-t", "--serial", "--replications", 10)
    assert len(re.findall(" 10 +10 +0 +complete", cli("status", "results/normal-t").out)) == 6
    next(Path("results/normal-t/estimates").iterdir()).unlink()
    assert len(re.findall(" 0 +10 +0 +incomplete", cli("status", "results/normal-t").out)) == 6


def test_replay_opens_the_debugger_in_the_users_frame(cli):
    source = """
        scenario = mc.Scenario("s", replications=20)
        scenario.estimator(lambda rng: (secret := 41) + rng.random() / int(rng.random() > 0.5), name="e")
    """
    cli("run", write("s.py", source), "--serial")
    number = mc.read("results/s").query("status == 'failed'")["replication"].iloc[0]
    command = [sys.executable, "-m", "mcbench", "replay", "results/s", f"--replication={number}", "--pdb"]
    assert (
        "(Pdb) 42"
        in subprocess.run(command, input="p secret + 1\nc\n", capture_output=True, text=True).stdout
    )


def test_an_installed_package_adds_a_scenario(cli, tmp_path, monkeypatch):
    write("site/plugin.py", 'scenario = mc.Scenario("plugged", description="From a package.")')
    info = Path("site/plugin-1.dist-info")
    info.mkdir()
    (info / "METADATA").write_text("Name: plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[mcbench.scenarios]\nplugged = plugin:scenario\nbroken = absent:x\n"
    )
    monkeypatch.syspath_prepend(tmp_path / "site")
    listing = cli("list").out
    assert re.search("plugged +From a package", listing)
    assert re.search("broken +cannot be loaded", listing)
    assert re.search("normal-t +12 ", listing)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    run("normal-t", replications=5, out=(folder := tmp_path_factory.mktemp("study")))
    return folder


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run normalt", "did you mean 'normal-t'"),
        ("run absent.py", "unknown file"),
        ("run broken.py", "line 4"),
        ("run empty.py", "defines no Scenario"),
        ("run normal-t --set desing=x", "did you mean 'design'"),
        ("run normal-t --set n", "NAME=VALUE"),
        ("run normal-t --set n=1,000", "not 1,000"),
        ("run normal-t --estimator regresion", "did you mean 'regression'"),
        ("run normal-t --redo regresion", "did you mean 'regression'"),
        ("run normal-t --replications 1.5", "whole number"),
        ("run normal-t --workers 0", "at least 1"),
        ("run normal-t --serial --workers 2", "one way to run"),
        ("run normal-t --precision 2", "between 0 and 1"),
        ("run normal-t --timeout nan", "positive number"),
        ("run normal-t --out empty.py", "cannot write a study"),
        ("new empty", "exists"),
        ("new a'b", "cannot name"),
        ("table .", "did you mean study"),
        ("table study --format htm", "unknown format"),
        ("table study --measures rsme", "did you mean 'rmse'"),
        ("table study --truth 1", "is a folder"),
        ("table empty.py", "name its columns"),
        ("compare study --baseline imp", "did you mean 'importance'"),
        ("replay study --replication 5", "from 0 to 4"),
        ("replay study --replication 0 --set n=50", "did you mean '500'"),
        ("report study --out study/study.json", "must end in .html"),
        ("reproduce genz", "no published figures"),
        ("reproduce --quick --full", "not both"),
    ],
)
def test_wrong_input_exits_2_with_one_message(cli, study, command, message):
    shutil.copytree(study, "study")
    write("broken.py", "1 +")
    write("empty.py", "")
    result = cli(*command.split(), status=2)
    assert message in result.err
    assert len(re.findall("^(?:mcbench: e|E)rror: ", result.err, re.MULTILINE)) == 1
    assert not result.out
    assert not Path("results").exists()


def test_an_outside_parquet_file_gives_the_table_of_the_study_that_it_came_from(cli, study):
    rows = mc.read(study).rename(columns={"estimate": "Theta hat"})
    rows.assign(design=rows["cell"].str.extract('"(...-sampler)')).drop(columns="diagnostics").to_parquet(
        "r.parquet"
    )
    flags = "--estimator estimator --truth 1 --by design --replication replication --format json"
    outside = pd.DataFrame(
        json.loads(cli("compare", "r.parquet", "--estimate", "theta hat", *flags.split()).out)
    )
    assert list(outside["mse_ratio_high"].fillna(0)) == list(
        mc.compare(study)["mse_ratio_high"].replace(float("inf"), 0)
    )
