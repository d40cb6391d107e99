"""Clusters of batch jobs, from dask-jobqueue: private, true to the site's settings, and kept at strength."""

import asyncio
import contextlib
import re
import shlex
import shutil
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import dask
from distributed import SchedulerPlugin
from distributed.deploy import ProcessInterface
from distributed.deploy.utils import nprocesses_nthreads

from mcbench.cluster.access import LOOPBACK, saved_credentials
from mcbench.errors import InputError, RunError
from mcbench.files.paths import expanded

_GONE_SECONDS = 10  # longer than a nanny takes to restart a worker
_CONNECT_SECONDS = 900  # from a job's start, with its prologue
_FIRST_ASK_SECONDS, _LONGEST_ASK_SECONDS, _MOST_ASKED = 5, 120, 4
_MOST_STILLBORN = 3
_LOG_LINES = 15
# By the command that submits: how to ask about a job, and what is said of one that the queue has forgotten.
_QUERIES = {
    "sbatch": (["squeue", "-h", "-j"], "Invalid job id"),
    "qsub": (["qstat"], "Unknown Job Id|Job has finished"),
    "bsub": (["bjobs", "-noheader"], "is not found"),
}


def is_batch(kind: type) -> bool:
    return any(base.__name__ == "JobQueueCluster" for base in kind.__mro__)


class _Arrivals(SchedulerPlugin):
    """A job may connect and die between two looks at the scheduler."""

    def __init__(self) -> None:
        self.names: set[str] = set()

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.names.add(str(scheduler.workers[worker].name))


class Jobs:
    """Dask reports neither a job that the queue rejects nor one that dies, and replaces none."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._rejections: list[str] = []
        self._last_seen: dict[str, float] = {}
        self._arrivals: _Arrivals | None = None
        self._stillborn = 0  # jobs in a row that died before they connected

    def arguments(
        self, kind: Any, given: Mapping[str, Any], dashboard: bool, stack: contextlib.ExitStack
    ) -> dict[str, Any]:
        """dask-jobqueue drops a setting of the site's for any argument, so ours are added to the site's."""
        site = given.get("config_name") or kind.job_cls.default_config_name()

        def setting(name: str) -> Any:
            return given[name] if name in given else dask.config.get(f"jobqueue.{site}.{name}", None)

        # Jobs read their credentials from files, which only this user can open and which go with the run.
        shared = expanded(setting("shared_temp_directory") or ".")
        try:
            folder = tempfile.TemporaryDirectory(
                prefix=".mcbench-keys-", dir=shared, ignore_cleanup_errors=True
            )
        except OSError as error:
            raise InputError(
                f"cannot keep the jobs' keys in {shared} ({error.strerror}); set shared_temp_directory to a "
                "folder that the compute nodes can see"
            ) from None
        private, cores = Path(stack.enter_context(folder)).resolve(), setting("cores")
        scheduler = {"dashboard": dashboard, "dashboard_address": LOOPBACK}
        scheduler |= dask.config.get(f"jobqueue.{site}.scheduler_options", None) or {}
        if given.get("scheduler_options", {}).keys() & {"host", "interface"}:  # Dask refuses the two together
            scheduler = {
                name: value for name, value in scheduler.items() if name not in ("host", "interface")
            }
        ours = {
            "job_cls": _watched(kind.job_cls, private, self._rejections),
            "scheduler_options": scheduler | given.get("scheduler_options", {}),
            "worker_extra_args": [
                "--no-dashboard",
                *("--dashboard-address", LOOPBACK),
                *(setting("worker_extra_args") or setting("extra") or ()),
            ],
            # Only when it is told their number does the cluster know a job's workers by their names.
            "processes": setting("processes") or (nprocesses_nthreads(cores)[0] if cores else 1),
            "log_directory": (logs := setting("log_directory")) and str(expanded(logs)),
        }
        return {
            "security": saved_credentials(private),
            "protocol": "tls://",
            "silence_logs": "critical",
            **given,
            **ours,
        }

    async def tend(self, cluster: Any) -> None:
        if self._rejections:
            message = f"the queue rejected a job: {self._rejections.pop()}"
            self._rejections.clear()
            if not any(job.job_id for job in cluster.workers.values()):
                raise InputError(message)
            self._notify(message)
        alive, now = {str(worker.name) for worker in cluster.scheduler.workers.values()}, time.monotonic()
        if self._arrivals is None:
            self._arrivals = _Arrivals()
            cluster.scheduler.add_plugin(self._arrivals, name="mcbench-arrivals")
        seen, self._arrivals.names, asked = alive | self._arrivals.names, set(), 0
        for name, spec in list(cluster.worker_spec.items()):
            job = cluster.workers.get(name)
            if seen & {f"{name}{suffix}" for suffix in spec.get("group", [""])}:
                self._stillborn *= name in self._last_seen
                self._last_seen[name] = now
            elif name in self._last_seen:
                if now - self._last_seen[name] > _GONE_SECONDS:
                    del self._last_seen[name]
                    await self._replace(cluster, name, "a job's workers are gone")
            elif job and job.job_id and (self._stillborn < _MOST_STILLBORN or not alive):
                asked += (may_ask := asked < _MOST_ASKED and now > job.next_question)
                if await job.has_died(may_ask):
                    self._stillborn += 1
                    if self._stillborn >= _MOST_STILLBORN and not alive:
                        raise RunError(
                            f"{self._stillborn} jobs in a row ended before their workers connected. "
                            f"The log of job {job.job_id} ends:\n{job.end_of_log()}"
                        )
                    await self._replace(cluster, name, f"job {job.job_id} ended before it connected")

    async def _replace(self, cluster: Any, name: str, why: str) -> None:
        self._notify(f"{why}; submitting another")
        if job := cluster.workers.pop(name, None):
            await job.close()
        await cluster  # which submits whatever its plan lacks


def _watched(base: Any, folder: Path, rejections: list[str]) -> type:
    """The job class, made to leave a copy of its log and a mark of its end in the folder."""

    class Job(base):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            self._log, self._submitted = folder / f"{uuid.uuid4().hex}.log", time.monotonic()
            self._started: float | None = None
            self.next_question = self._submitted + _FIRST_ASK_SECONDS

        def job_script(self) -> str:
            script = re.sub(
                rf"{re.escape(str(folder))}/\w+", lambda key: shlex.quote(key[0]), super().job_script()
            )
            head, header, body = script.partition(self.job_header or self.shebang)
            if not header or not re.search(r"\b(ba|da|k|z)?sh\b", self.shebang or ""):
                return script
            log, end = (shlex.quote(str(path)) for path in (self._log, self._log.with_suffix(".end")))
            return f"{head}{header}\n(\n{body.strip()}\n) 2>&1 | tee {log}\n: > {end}\n"

        async def start(self) -> None:
            try:
                await super().start()
            except (OSError, RuntimeError, ValueError) as error:
                rejections.append(str(error).rpartition("stderr:")[2].strip() or str(error))
                await ProcessInterface.start(self)  # a job that is half started cannot be closed

        async def close(self) -> None:
            await super().close()
            await ProcessInterface.close(self)  # or the cluster, on closing, finds one that seems to run

        async def has_died(self, may_ask: bool) -> bool:
            now = time.monotonic()
            self._started = self._started or (now if self._log.exists() else None)
            if self._log.with_suffix(".end").exists() or now - (self._started or now) > _CONNECT_SECONDS:
                return True
            if may_ask:  # a job that was cancelled, or whose node failed, leaves no mark
                self.next_question = now + min(now - self._submitted, _LONGEST_ASK_SECONDS)
            return may_ask and await asyncio.to_thread(
                _is_forgotten, self.submit_command, self.job_id, self.config_name
            )

        def end_of_log(self) -> str:
            own = Path(self.log_directory or ".").glob(f"*{self.job_id}*")
            for path in (self._log, *sorted(own)):
                with contextlib.suppress(OSError):
                    if lines := path.read_text(errors="replace").splitlines():
                        return "\n".join(lines[-_LOG_LINES:])
            return "(it wrote none)"

    return Job


def _is_forgotten(submit_command: str, job: str, queue: str) -> bool:
    """False also where the queue cannot be asked, or does not answer."""
    submit = shutil.which(shlex.split(submit_command)[0])
    if not submit or Path(submit).name not in _QUERIES or queue == "sge":  # whose qstat takes no job
        return False
    (command, *arguments), unknown = _QUERIES[Path(submit).name]
    try:
        done = subprocess.run(
            [Path(submit).with_name(command), *arguments, job], capture_output=True, text=True, timeout=10
        )
    except (OSError, subprocess.SubprocessError):
        return False
    return bool(re.search(unknown, done.stderr)) or not (done.returncode or done.stdout.strip())
