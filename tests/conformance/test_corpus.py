"""Ordinary studies give the same rows however they are run. Each has its estimators' means in EXPECTED."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import assert_same_rows

import mcbench as mc

HERE = Path(__file__).parent


@pytest.mark.parametrize("name", sorted(path.name for path in (HERE / "corpus").iterdir()))
@pytest.mark.long
def test_the_same_rows_serially_locally_without_the_files_and_resumed(name, tmp_path, cluster):
    home = shutil.copytree(HERE / "corpus" / name, tmp_path / "home")
    kind = "notebook" if name == "notebook" else "file"
    command = [sys.executable, HERE / "driver.py", kind, tmp_path, cluster.address]
    done = subprocess.run(command, cwd=home, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert not home.exists()
    rows = mc.read(tmp_path / "serial")
    assert 0 < len(mc.read(tmp_path / "stopped")) < len(rows)
    for way in ("local", "blind", "resumed"):
        assert_same_rows(tmp_path / way, rows)
    expected = ast.literal_eval((tmp_path / "expected").read_text())
    assert set(rows["estimator"]) == set(expected)
    for estimator, own in rows.groupby("estimator"):
        if expected[estimator] is None:
            assert set(own["status"]) == {"failed"}
        else:
            assert own["message"].isna().all(), own["message"].dropna().iloc[0]
            assert own["estimate"].mean() == pytest.approx(expected[estimator], abs=0.05)
