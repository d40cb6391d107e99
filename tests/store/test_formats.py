"""The studies in this folder were written by releases. Never regenerate them."""

import json
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import polars
import pytest
from support import assert_same_rows, killed_at_each_step, normal_mean, run, stored

import mcbench as mc
from mcbench.store import disk, migration

HERE = Path(__file__).parent
NEW_COLUMNS = ["lower", "upper", "p_value", "replication_truth"]


def with_fragile():
    scenario = normal_mean()
    scenario.estimator(lambda x: x[0] if x[0] > -1 else None, name="fragile")
    return scenario


# The second was killed in a merge, with some of its rows only in staging/.
STUDIES = {
    "format-1": (normal_mean, 5),
    "format-1-killed": (with_fragile, 12),
    "format-2": (with_fragile, 12),
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def version(folder):
    return json.loads((folder / "study.json").read_text())["format_version"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_study_opens_whole_and_untouched(name, tmp_path, cli):
    folder, (build, count) = shutil.copytree(HERE / name, tmp_path / "study"), STUDIES[name]
    before = contents(folder)
    assert_same_rows(mc.read(folder), run(build(), replications=count))
    for command in ("table", "compare", "status"):
        assert "jittered" in cli(command, folder).out
    assert contents(folder) == before
    with pytest.raises(mc.InputError, match="truth"):
        run(normal_mean(truth={"mu": 1}), out=folder)
    assert (folder / "study.json").read_bytes() == before[folder / "study.json"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_study_extends_and_keeps_every_value(name, tmp_path):
    folder, (build, count) = shutil.copytree(HERE / name, tmp_path / "study"), STUDIES[name]
    before = mc.read(folder)
    after = run(build(), out=folder)
    assert version(folder) == 2
    assert_same_rows(folder, run(build()))
    pd.testing.assert_frame_equal(after[after["replication"] < count].reset_index(drop=True), before)
    assert list(stored(folder).columns[-4:]) == NEW_COLUMNS
    assert stored(folder)[NEW_COLUMNS].isna().all(axis=None)
    assert not list((folder / "staging").iterdir())


@pytest.mark.parametrize("name", ["format-1", "format-1-killed"])
@pytest.mark.parametrize("can_swap", [True, False])
@pytest.mark.long
def test_a_kill_at_each_step_of_the_migration_loses_nothing(name, can_swap, tmp_path, monkeypatch):
    start, (build, count) = shutil.copytree(HERE / name, tmp_path / "study"), STUDIES[name]
    before, least, versions = mc.read(start), len(stored(start)), set()
    monkeypatch.setattr(migration, "FULL_ROWS", 5)
    monkeypatch.setattr("mcbench.store.writer.StudyWriter.compact", lambda _: None)
    can_swap = can_swap and disk.exchange(start, start)
    if not can_swap:
        monkeypatch.setattr(disk, "exchange", lambda *_: False)

    def inspect(folder):
        pd.testing.assert_frame_equal(mc.read(folder), before)
        if can_swap and name == "format-1":  # other programs too see all of it at every moment
            assert len(stored(folder)) == len(polars.read_parquet(folder / "estimates")) == least
            assert duckdb.connect().sql(
                f"select count(*) from '{folder}/estimates/*.parquet'"
            ).fetchall() == [(least,)]

    for folder in killed_at_each_step(start, lambda out: run(build(), out=out, replications=count), inspect):
        versions.add(version(folder))
        pd.testing.assert_frame_equal(run(build(), out=folder, replications=count), before)
        assert_same_rows(folder, before)
    assert versions == {1, 2}


@pytest.mark.parametrize("newer_wins", [True, False])
def test_format_1_and_its_migrated_copy_in_one_folder_are_mended(tmp_path, newer_wins):
    old, new = (shutil.copytree(HERE / "format-1", tmp_path / name) for name in ("old", "new"))
    reference = run(normal_mean(), out=new)
    mixed = shutil.copytree(*((new, old) if newer_wins else (old, new)), dirs_exist_ok=True)
    run(normal_mean(), out=mixed)
    assert_same_rows(mixed, reference)
