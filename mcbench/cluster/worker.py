"""What runs on a Dask worker."""

import socket
import threading
from collections.abc import Mapping
from dataclasses import dataclass

from mcbench.cluster.executor import Computed
from mcbench.cluster.isolation import Isolator
from mcbench.errors import InputError, RunError
from mcbench.study.provenance import versions
from mcbench.study.replicate import Chunk

_lock = threading.Lock()
_isolators: dict[str, dict[int, Isolator]] = {}  # by run, then by thread
_ended: set[str] = set()


@dataclass(frozen=True)
class Terms:
    """What a run asks of every worker. With no `versions`, any will do."""

    run: str
    timeout: float | None
    versions: Mapping[str, str] | None


def compute_chunk(terms: Terms, scenario: str, packed: bytes, chunk: Chunk) -> Computed:
    if terms.versions:  # checked with every chunk, since a worker may have joined late
        check_versions(f"the worker on {socket.gethostname()}", versions(), terms.versions)
    with _lock:
        if terms.run in _ended:
            raise RunError("the run has ended")
        isolator = _isolators.setdefault(terms.run, {}).setdefault(
            threading.get_ident(), Isolator(terms.timeout)
        )
    return isolator.compute(scenario, packed, chunk)


def end_run(run: str) -> None:
    with _lock:
        _ended.add(run)
        isolators = _isolators.pop(run, {})
    for isolator in isolators.values():
        isolator.stop()


def hold(packed: bytes) -> bytes:
    return packed


def check_versions(worker: str, theirs: Mapping[str, str], ours: Mapping[str, str]) -> None:
    differences = [
        f"{name} {theirs.get(name)} (the client has {version})"
        for name, version in ours.items()
        if theirs.get(name) != version
    ]
    if differences:
        raise InputError(
            f"{worker} has {', '.join(differences)}, so its estimates may differ; "
            "install the same versions, or pass --allow-differences"
        )
