"""Clusters of batch jobs, from dask-jobqueue: private, and kept at strength."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from distributed import Security
from distributed.deploy import ProcessInterface

from mcbench.errors import InputError

LOOPBACK = "127.0.0.1:0"  # a free port; without an address Dask takes 8787 on every interface
_GONE_SECONDS = 10  # longer than a nanny takes to restart a worker


def is_batch(kind: type) -> bool:
    return any(base.__name__ == "JobQueueCluster" for base in kind.__mro__)


def security_from(files: Mapping[str, str]) -> Security:
    """One authority, certificate and key for every role."""
    roles = {
        f"tls_{role}_{part}": files[part]
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=files["ca"], **roles)


def _saved_credentials(folder: Path) -> Security:
    temporary = Security.temporary()
    contents = {
        "ca": temporary.tls_ca_file,
        "cert": temporary.tls_worker_cert,
        "key": temporary.tls_worker_key,
    }
    for name, content in contents.items():
        (folder / name).write_text(content)
    return security_from({name: str(folder / name) for name in contents})


class Jobs:
    """Dask neither reports a job that the queue rejects, nor replaces one killed at its wall time."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._rejections: list[str] = []
        self._last_seen: dict[str, float] = {}

    def arguments(
        self, kind: Any, given: Mapping[str, Any], dashboard: bool, stack: contextlib.ExitStack
    ) -> dict[str, Any]:
        rejections = self._rejections

        class Job(kind.job_cls):
            async def start(self) -> None:
                try:
                    await super().start()
                except (OSError, RuntimeError, ValueError) as error:
                    rejections.append(str(error).rpartition("stderr:")[2].strip() or str(error))
                    await ProcessInterface.start(self)  # a job that is half started cannot be closed

        # Jobs read their credentials from files, which only this user can open and which go with the run.
        shared = given.get("shared_temp_directory", ".")
        keys = stack.enter_context(tempfile.TemporaryDirectory(prefix=".mcbench-keys-", dir=shared))
        scheduler = {"dashboard": dashboard, "dashboard_address": LOOPBACK}
        worker = ["--no-dashboard", "--dashboard-address", LOOPBACK]
        return {
            "security": _saved_credentials(Path(keys).resolve()),
            "protocol": "tls://",
            "silence_logs": "critical",
            **given,
        } | {
            "job_cls": Job,
            "scheduler_options": scheduler | given.get("scheduler_options", {}),
            "worker_extra_args": [*given.get("worker_extra_args", []), *worker],
        }

    async def tend(self, cluster: Any) -> None:
        if self._rejections:
            message = f"the queue rejected a job: {self._rejections.pop()}"
            self._rejections.clear()
            if not any(job.job_id for job in cluster.workers.values()):
                raise InputError(message)
            self._notify(message)
        alive, now = {str(worker.name) for worker in cluster.scheduler.workers.values()}, time.monotonic()
        for name, spec in list(cluster.worker_spec.items()):
            if alive & {f"{name}{suffix}" for suffix in spec.get("group", [""])}:
                self._last_seen[name] = now
            elif now - self._last_seen.get(name, now) > _GONE_SECONDS:
                del self._last_seen[name]
                self._notify("a job's workers are gone; submitting another")
                if job := cluster.workers.pop(name, None):
                    await job.close()
                await cluster  # which submits whatever its plan lacks
