"""What runs on a Dask worker."""

import socket
import threading
from collections.abc import Mapping
from typing import Any

from mcbench.cluster.isolation import Isolator
from mcbench.errors import InputError, RunError
from mcbench.study.jobs import Computed
from mcbench.study.provenance import versions

_lock = threading.Lock()
_isolators: dict[str, dict[int, Isolator]] = {}  # by run, then by thread
_ended: set[str] = set()


class Sealed:
    """A value that Dask passes on as it is, without searching it for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def compute_chunk(order: Sealed, *supplies: Sealed) -> Computed:
    """With no versions in the order, any will do. The supplies are the code, and then the set-ups."""
    run, expected, keys, tasks, terms = order.content
    if expected:  # checked with every chunk, since a worker may have joined late
        check_versions(f"the worker on {socket.gethostname()}", versions(), expected)
    with _lock:
        if run in _ended:
            raise RunError("the run has ended")
        isolator = _isolators.setdefault(run, {}).setdefault(threading.get_ident(), Isolator())
    parcel, *values = (supply.content for supply in supplies)
    return isolator.compute(parcel, dict(zip(keys, values, strict=True)), tasks, terms)


def end_run(run: str) -> None:
    with _lock:
        _ended.add(run)
        isolators = _isolators.pop(run, {})
    Isolator.stop_all(isolators.values())


def hold(supply: Sealed) -> Sealed:
    return supply


def check_versions(worker: str, theirs: Mapping[str, str], ours: Mapping[str, str]) -> None:
    differences = [
        f"{name} {theirs.get(name)} (the client has {version})"
        for name, version in ours.items()
        if theirs.get(name) != version
    ]
    if differences:
        raise InputError(
            f"{worker} has {', '.join(differences)}, so its estimates may differ; "
            "install the same versions, or pass --allow-differences (in Python, allow_differences=True)"
        )
