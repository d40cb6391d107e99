import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from support import DaskProcesses

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Bytes stay out of ids: they may hold a timestamp, and then parallel workers collect different tests."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("MCBENCH_REFERENCE_DATA")
    if not folder:
        pytest.skip("MCBENCH_REFERENCE_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A Dask scheduler and two workers, which run in a folder of their own."""
    with DaskProcesses(tmp_path_factory.mktemp("elsewhere")) as processes:
        processes.add_worker()
        processes.add_worker("--nthreads", 2)
        yield processes


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """The real command line, in this process and in an empty folder."""
    from mcbench.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def call(*arguments, status=0):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        assert ending.value.code == status, captured.err
        return captured

    return call
