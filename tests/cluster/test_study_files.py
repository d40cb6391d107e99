import os
import subprocess
from pathlib import Path

import pytest
from distributed import Security
from support import MCBENCH, ROOT, DaskProcesses, assert_same_rows, run, write

import mcbench as mc
from mcbench.cluster.adapt import workers_wanted
from mcbench.cluster.executor import Demand
from mcbench.run.study_file import read_study_file

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

COIN = """
    scenario = mc.Scenario("coin", grid={"n": [10]}, truth=0.5, replications=50)
    scenario.estimator(lambda rng, n: rng.random(n).mean(), name="mean")
"""
STUDY = 'out = "study"\n[[scenario]]\nfile = "coin.py"\n[cluster]\n'
# Stand-ins for Slurm's commands: a job waits in the queue for a moment, then starts real workers.
SBATCH = """#!/bin/sh
cp "$1" "$JOBS/$$.sh"
setsid sh -c "sleep 5; exec bash $JOBS/$$.sh" >"$JOBS/$$.log" 2>&1 </dev/null &
echo "Submitted batch job $!"
"""
SCANCEL = '#!/bin/bash\nkill -- "-$1" 2>/dev/null; echo "$1" >>"$JOBS/cancelled"\n'


def run_study_file(folder, cluster, **environment):
    write(folder / "coin.py", COIN)
    (folder / "study.toml").write_text(STUDY + cluster)
    command = [*MCBENCH, "run", "study.toml"]
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, timeout=90
    )


def slurm(folder, sbatch=SBATCH):
    (folder / "jobs").mkdir()
    for name, script in {"sbatch": sbatch, "scancel": SCANCEL}.items():
        (folder / "jobs" / name).write_text(script)
        (folder / "jobs" / name).chmod(0o755)
    return {"JOBS": str(folder / "jobs"), "PATH": f"{folder / 'jobs'}:{os.environ['PATH']}"}


def slurm_cluster(size):
    return f"""class = "dask_jobqueue.SLURMCluster"\n{size}
        [cluster.arguments]
        cores = 2
        processes = 2
        memory = "2GB"
        scheduler_options = {{ host = "127.0.0.1" }}
        worker_extra_args = ["--host", "127.0.0.1"]
    """


@pytest.mark.parametrize("size", ["workers = 1", "maximum = 1"])
def test_a_batch_cluster_waits_runs_over_tls_and_cancels_its_jobs(tmp_path, size):
    done = run_study_file(tmp_path, slurm_cluster(size), **slurm(tmp_path))
    assert done.returncode == 0, done.stderr
    assert "waiting for workers" in done.stderr
    assert "Traceback" not in done.stderr
    assert_same_rows(tmp_path / "study", run(tmp_path / "coin.py"))
    scripts = list(tmp_path.glob("jobs/*.sh"))
    assert len(scripts) == 1  # it was left to wait in the queue
    assert "tls://127.0.0.1" in scripts[0].read_text()
    assert len((tmp_path / "jobs/cancelled").read_text().split()) >= len(scripts)
    assert not list(tmp_path.glob(".mcbench-keys*"))


@pytest.mark.parametrize("size", ["workers = 1", "maximum = 1"])
def test_a_rejected_job_is_an_error_and_no_endless_wait(tmp_path, size):
    environment = slurm(tmp_path, "#!/bin/sh\necho 'invalid partition' >&2; exit 1")
    done = run_study_file(tmp_path, slurm_cluster(size), **environment)
    assert done.returncode == 2
    assert "invalid partition" in done.stderr.partition("mcbench: error:")[2]


@pytest.mark.parametrize(
    ("replications", "seconds", "planned", "wanted"),
    [(1000, None, 0, 8), (1000, 3000, 8, 104), (1000, 5, 104, 104), (10, 3000, 104, 16), (0, 0, 16, 0)],
)
def test_an_adaptive_cluster_follows_the_work_left_in_whole_jobs(replications, seconds, planned, wanted):
    assert workers_wanted(Demand(replications, seconds), planned, threads_each=1, per_job=8) == wanted


def test_any_cluster_class_will_do(tmp_path):
    done = run_study_file(tmp_path, 'class = "distributed.LocalCluster"\nworkers = 1')
    assert done.returncode == 0, done.stderr
    assert_same_rows(tmp_path / "study", run(tmp_path / "coin.py"))


def test_a_scheduler_file_with_tls(tmp_path):
    security = Security.temporary()
    (tmp_path / "cert").write_text(security.tls_ca_file)
    (tmp_path / "key").write_text(security.tls_client_key)
    files = "--tls-ca-file", tmp_path / "cert", "--tls-cert", tmp_path / "cert", "--tls-key", tmp_path / "key"
    with DaskProcesses(tmp_path / "cluster", *files) as cluster:
        cluster.add_worker()
        joining = 'scheduler_file = "cluster/scheduler.json"\n'
        assert run_study_file(tmp_path, joining).returncode == 2
        done = run_study_file(tmp_path, joining + 'tls = { ca = "cert", cert = "cert", key = "key" }')
    assert done.returncode == 0, done.stderr
    assert_same_rows(tmp_path / "study", run(tmp_path / "coin.py"))


def test_a_study_file_runs_several_scenarios_and_the_command_line_wins(cli):
    write("home/coin.py", COIN)
    Path("home/s.toml").write_text(
        'Seed = 4\nreplications = 6\n[[Scenario]]\nfile = "coin.py"\ngrid = { N = [2, 3] }\n'
        '[[Scenario]]\nname = "normal-t"\nreplications = 3\n'
        'estimators = ["regression"]\n[cluster]\nworkers = 9',
        encoding="utf-16",
    )
    cli("run", "home/s.toml", "--serial", "--set", "design=one-sampler")
    rows = mc.read("results/s")
    assert rows.groupby("scenario").size().to_dict() == {"coin": 12, "normal-t": 3}
    assert_same_rows(
        rows[rows["scenario"] == "coin"], run("home/coin.py", seed=4, replications=6, grid={"n": [2, 3]})
    )


def test_the_shipped_slurm_example_is_valid():
    assert read_study_file(ROOT / "docs/examples/slurm.toml").settings.cluster.cluster_class.endswith(
        "SLURMCluster"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no scenario"),
        ('scenario = "normal-t"\nreplicatons = 5', "did you mean 'replications'"),
        ('scenario = "normal-t"\nseed = "1"', "must be a number"),
        ('scenario = "normal-t"\nseed = 1\nSeed = 2', "twice"),
        ('[[scenario]]\nname = "normal-t"\nseed = 1', "unknown key 'seed'"),
        ('scenario = ["normal-t", "normal-t"]', "given twice"),
        ('scenario = "normal-t"\n[cluster]\nclass = "os.system"\nworkers = 1', "not a Dask cluster class"),
        ('scenario = "normal-t"\n[cluster]\nclass = "distributed.LocalCluster"', "needs a size"),
        (
            'scenario = "normal-t"\n[cluster]\nscheduler_file = "absent.json"',
            "cannot read the scheduler file",
        ),
        ('scenario = "normal-t"\n[cluster]\nserial = true\nworkers = 2', "one way to run"),
    ],
)
def test_a_wrong_study_file_names_the_cause(cli, text, message):
    Path("s.toml").write_text(text)
    assert message in cli("run", "s.toml", status=2).err
