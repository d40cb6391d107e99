import errno
import json
import os
import shutil
import threading
from pathlib import Path

import duckdb
import polars
import pyarrow.parquet as pq
import pytest
from support import KEY, assert_same_rows, normal_mean, run, stored

import mcbench as mc
from mcbench.store import writer


def parts(folder):
    return sorted((folder / "estimates").iterdir())


def test_other_tools_open_the_estimates_as_they_are(tmp_path):
    run(normal_mean(), out=tmp_path)
    bare = mc.Scenario("bare", replications=5)  # whose optional columns are all null
    bare.estimator(lambda rng: rng.random(), name="e")
    run(bare, out=tmp_path)
    assert len(parts(tmp_path)) == 3  # compacted to one for each cell
    assert len({pq.read_schema(part).to_string() for part in parts(tmp_path)}) == 1
    total = mc.read(tmp_path)["estimate"].sum()
    assert stored(tmp_path)["estimate"].sum() == pytest.approx(total)
    assert polars.read_parquet(tmp_path / "estimates")["estimate"].sum() == pytest.approx(total)
    query = "select sum(estimate), count(diagnostics['largest']) from read_parquet(?)"
    assert duckdb.execute(query, [f"{tmp_path}/estimates/*.parquet"]).fetchone() == pytest.approx((total, 60))


def test_a_study_of_format_1_opens_whole_and_extends(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "study")
    rows = mc.read(folder)
    assert len(rows) == 20
    assert set(rows["truth"]) == {0.0}
    assert rows["estimate"].to_numpy() == pytest.approx(
        run(normal_mean(), replications=5)["estimate"].to_numpy()
    )
    assert len(run(normal_mean(), out=folder, allow_differences=True)) == 120


def test_a_later_format_is_refused(tmp_path):
    run(normal_mean(), out=tmp_path)
    manifest = json.loads((tmp_path / "study.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps(manifest | {"format_version": 2}))
    for attempt in (lambda: mc.read(tmp_path), lambda: run(normal_mean(), out=tmp_path)):
        with pytest.raises(mc.InputError, match="format version 2"):
            attempt()


class Killed(BaseException):
    pass


def test_a_kill_at_any_file_operation_loses_and_repeats_nothing(tmp_path, monkeypatch):
    reference, start = run(normal_mean(), replications=80), tmp_path / "start"
    run(normal_mean(), replications=3, out=start)
    for fatal in range(1000):
        folder, seen, counter = shutil.copytree(start, tmp_path / str(fatal)), [12], iter(range(1000))

        def guarded(operation, folder=folder, seen=seen, counter=counter, fatal=fatal):
            def call(*arguments, **options):
                if next(counter) >= fatal:
                    raise Killed
                operation(*arguments, **options)
                if (folder / "study.json").exists():  # what readers see after every single step
                    outside = stored(folder)
                    assert outside.empty or not outside.duplicated(KEY).any()
                    seen.append(len(mc.read(folder)))

            return call

        with monkeypatch.context() as patch:
            for name in ("rename", "replace", "unlink"):
                patch.setattr(os, name, guarded(getattr(os, name)))
            try:
                run(normal_mean(), replications=80, out=folder)
                break
            except Killed:
                pass
        assert seen == sorted(seen)
        assert_same_rows(run(normal_mean(), replications=80, out=folder), reference)
        assert_same_rows(folder, reference)
    assert fatal > 15


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[: len(data) // 2], lambda data: b"", lambda data: data[:400] + bytes(60) + data[460:]],
)
def test_a_damaged_file_is_named_then_set_aside_and_recomputed(tmp_path, damage):
    reference = run(normal_mean(), out=tmp_path)
    victim = parts(tmp_path)[0]
    victim.write_bytes(damage(victim.read_bytes()))
    with pytest.raises(mc.InputError, match=f"{victim.name} is damaged"):
        mc.read(tmp_path)
    assert_same_rows(run(normal_mean(), out=tmp_path), reference)
    assert len(list((tmp_path / "damaged").iterdir())) == 1


def test_a_full_disk_stops_the_run_and_spoils_nothing(tmp_path, monkeypatch):
    room, sync = iter(range(10)), os.fsync

    def filling(handle):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(handle)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        with pytest.raises(mc.RunError, match="No space left"):
            run(normal_mean(), replications=200, out=tmp_path)
    assert 0 < len(stored(tmp_path)) < 800
    assert_same_rows(run(normal_mean(), replications=200, out=tmp_path), run(normal_mean(), replications=200))


def test_a_second_writer_is_refused_but_a_reader_is_not(tmp_path):
    run(normal_mean(), out=tmp_path)
    with writer.open_for_writing(tmp_path, None):
        with pytest.raises(mc.InputError, match="another run is writing"):
            run(normal_mean(), out=tmp_path)
        assert len(mc.read(tmp_path)) == 120


def test_a_reader_sees_rows_only_grow_while_files_are_merged(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_MOST_SMALL_PARTS", 2)
    monkeypatch.setattr(writer, "_FULL_ROWS", 50)
    monkeypatch.setattr("mcbench.cluster.chunks._MOST_ROWS", 6)
    run(normal_mean(), replications=3, out=tmp_path)
    running = threading.Thread(
        target=run, args=[normal_mean()], kwargs={"replications": 150, "out": tmp_path}
    )
    running.start()
    counts = []
    while running.is_alive():
        rows = mc.read(tmp_path)
        assert not rows.duplicated(KEY).any()
        counts.append(len(rows))
    assert counts == sorted(counts)
    assert len(mc.read(tmp_path)) == 600


def test_foreign_files_are_refused_and_left_alone(tmp_path):
    run(normal_mean(), out=tmp_path)
    copy = Path(shutil.copy(parts(tmp_path)[0], tmp_path / "estimates" / "copy.parquet"))
    with pytest.raises(mc.InputError, match="not written by mcbench"):
        mc.read(tmp_path)
    (tmp_path / "study.json").unlink()
    with pytest.raises(mc.InputError, match="has estimates but no study"):
        run(normal_mean(), out=tmp_path)
    assert copy.exists()
