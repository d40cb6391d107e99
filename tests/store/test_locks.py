import errno
import fcntl
import json
import socket
import subprocess

import pytest
from support import assert_same_rows, normal_mean, run

import mcbench as mc
from mcbench.store.writer import open_for_writing


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS])
def _no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)


def leave_owner(folder, host):
    with subprocess.Popen(["true"]) as dead:
        pass
    (folder / ".owner").write_text(
        json.dumps({"host": host, "process": dead.pid, "since": "then", "token": ""})
    )


@pytest.mark.usefixtures("_no_locks")
def test_without_locks_a_run_goes_on_and_a_second_writer_is_refused(tmp_path):
    with open_for_writing(tmp_path, 0, print), pytest.raises(mc.InputError, match="another run is writing"):
        run(normal_mean(), out=tmp_path)
    leave_owner(tmp_path, socket.gethostname())
    assert_same_rows(run(normal_mean(), out=tmp_path), run(normal_mean()))


@pytest.mark.usefixtures("_no_locks")
def test_a_lock_left_by_another_host_names_its_owner_and_the_remedy(tmp_path):
    leave_owner(tmp_path, "node7")
    with pytest.raises(mc.InputError, match=rf"on node7, since then.*delete {tmp_path}/.owner"):
        run(normal_mean(), out=tmp_path)
    (tmp_path / ".owner").unlink()
    assert len(run(normal_mean(), out=tmp_path)) == 120


def test_where_locks_work_a_dead_hosts_mark_is_no_obstacle_and_a_displaced_writer_stops(tmp_path):
    leave_owner(tmp_path, "node7")
    with open_for_writing(tmp_path, 0, print) as study:
        leave_owner(tmp_path, "node8")  # as it could where a lock holds only within a host
        with pytest.raises(mc.RunError, match=r"node8.*has taken over"):
            study.save()
    assert "node8" in (tmp_path / ".owner").read_text()
