"""Starting a Dask cluster, or joining one."""

import asyncio
import contextlib
import importlib.util
import inspect
import json
import logging
import pkgutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security, comm
from distributed.deploy import Cluster

from mcbench.cluster.access import LOOPBACK, security_from
from mcbench.cluster.adapt import WorkAdaptive, workers_per_job
from mcbench.cluster.batch import Jobs, is_batch
from mcbench.cluster.executor import Demand
from mcbench.cluster.local import allow_open_files, core_count
from mcbench.cluster.options import ClusterOptions
from mcbench.errors import InputError
from mcbench.study.calls import describe

_CONNECT_SECONDS = 5
_PRIVATE: dict[str, Any] = {
    # These pages have no login.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
_LEAN = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextlib.contextmanager
def connect(
    options: ClusterOptions, notify: Callable[[str], None]
) -> Iterator[tuple[Client, Callable[[Demand], None]]]:
    """A client, and a function to call now and then, which keeps the cluster at the right size."""
    if options.dashboard and not options.joins and not importlib.util.find_spec("bokeh"):
        raise InputError("the dashboard needs Bokeh: pip install bokeh")
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(_LEAN if options.dashboard else _LEAN | _PRIVATE))
        # A connection that closes after its cluster, and so after Dask's own silence, logs a traceback.
        logging.getLogger("distributed.batched").setLevel(logging.WARNING)
        jobs = Jobs(notify)
        cluster: Any = None
        if options.cluster_class:
            cluster = _start_class(options, jobs, stack)
        elif not options.joins:
            cluster = _start_local(options, stack)
        client = Client(cluster, set_as_default=False) if cluster else _join(options)
        stack.callback(_close, client)
        if options.dashboard:
            notify(f"the dashboard is at {client.dashboard_link}")
        adaptive = options.adapt and _adapt(cluster, *options.adapt)

        def tend(demand: Demand) -> None:
            if adaptive:
                adaptive.demand = demand
            if is_batch(type(cluster)):
                cluster.sync(jobs.tend, cluster)

        yield client, tend


def _adapt(cluster: Any, minimum: int, maximum: int) -> Any:
    per_job = workers_per_job(cluster)  # jobs come whole, so the bounds must be whole jobs too
    minimum, maximum = -(-minimum // per_job) * per_job, max(maximum // per_job, 1) * per_job
    return cluster.adapt(Adaptive=WorkAdaptive, minimum=min(minimum, maximum), maximum=maximum)


def _start_local(options: ClusterOptions, stack: contextlib.ExitStack) -> Cluster:
    # Workers only supervise the child processes that compute, so they can share this process. That
    # saves their start-up, and a user's script needs no __main__ guard.
    allow_open_files(options.workers or core_count(), each=24)
    cluster = LocalCluster(
        n_workers=options.workers or core_count(),
        threads_per_worker=1,
        processes=False,
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        local_directory=stack.enter_context(tempfile.TemporaryDirectory(prefix="mcbench-")),
        **_private_local(options.dashboard),
    )
    return stack.enter_context(cluster)


def _private_local(dashboard: bool) -> dict[str, Any]:
    return {
        "host": "127.0.0.1",
        "protocol": "tls",
        "security": Security.temporary(),
        "dashboard_address": None,
        "worker_dashboard_address": None,
        "scheduler_kwargs": {"dashboard": dashboard, "dashboard_address": LOOPBACK},
    }


def _start_class(options: ClusterOptions, jobs: Jobs, stack: contextlib.ExitStack) -> Cluster:
    name, arguments = options.cluster_class or "", dict(options.arguments)
    try:
        kind = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        extra = "; it comes with mcbench's jobqueue extra" if name.startswith("dask_jobqueue") else ""
        raise InputError(f"cannot import the cluster class {name!r} ({error}){extra}") from None
    if not (inspect.isclass(kind) and issubclass(kind, Cluster)):
        raise InputError(f"{name!r} is not a Dask cluster class")
    if issubclass(kind, LocalCluster):
        arguments = {
            "n_workers": 0 if options.adapt else options.workers,
            "threads_per_worker": 1,
        } | arguments
        arguments = _private_local(options.dashboard) | {"silence_logs": logging.ERROR} | arguments
    elif is_batch(kind):
        arguments = jobs.arguments(kind, arguments, options.dashboard, stack)
    elif "security" in inspect.signature(kind).parameters:
        arguments.setdefault("security", Security.temporary())
    if options.tls:
        arguments["security"] = _security(options)
    try:
        cluster = stack.enter_context(kind(**arguments))
        if options.workers:
            cluster.scale(options.workers)
    except Exception as error:
        raise InputError(f"{name} did not start: {describe(error)}") from error
    return cluster


def _join(options: ClusterOptions) -> Client:
    address = options.scheduler
    if options.scheduler_file:  # read here: Dask would wait for a missing file for ever
        try:
            address = json.loads(Path(options.scheduler_file).read_text())["address"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"cannot read the scheduler file {options.scheduler_file}: {describe(error)}"
            ) from None
    security = _security(options) if options.tls else None
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
            thread.submit(asyncio.run, _greet(address or "", security or Security())).result()
        return Client(address, timeout=_CONNECT_SECONDS, security=security, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"cannot reach a scheduler at {address} ({describe(error)}); check the address and any TLS files"
        ) from None


async def _greet(address: str, security: Security) -> None:
    """A client waits for ever on a port that accepts it and says nothing, such as a dashboard's."""
    greeting = comm.connect(address, timeout=_CONNECT_SECONDS, **security.get_connection_args("client"))
    connection = await asyncio.wait_for(greeting, _CONNECT_SECONDS + 1)
    await connection.close()


def _security(options: ClusterOptions) -> Security:
    files = options.tls
    for path in files.values():
        if not Path(path).is_file():
            raise InputError(f"the TLS file {path} does not exist")
    return security_from(files)


def _close(client: Client) -> None:
    with contextlib.suppress(OSError):  # with the scheduler gone there is no one to say goodbye to
        client.close(timeout=_CONNECT_SECONDS)
