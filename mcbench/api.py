"""`run`, for Python."""

import contextlib
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mcbench.cluster.options import ClusterOptions
from mcbench.report.tables import read
from mcbench.run.execute import run_study
from mcbench.run.progress import Progress
from mcbench.run.request import Request, Settings
from mcbench.study.catalogue import resolve
from mcbench.study.cells import GridLike
from mcbench.study.scenario import Scenario, definition_of


def run(
    scenario: Scenario | str | os.PathLike[str],
    *,
    replications: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    client: Any = None,
    workers: int | None = None,
    serial: bool = False,
    grid: GridLike | None = None,
    preset: str | None = None,
    estimators: Sequence[str] | None = None,
    precision: float | None = None,
    timeout: float | None = None,
    redo: Sequence[str] = (),
    retry_failed: bool = False,
    allow_differences: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Run a scenario, given as itself, its name or its file, and return the study's rows as `read` does.

    With `out`, the study is kept in that folder and only what it lacks is computed; without, nothing is
    kept. Work goes to a Dask `client`, or stays in this process if `serial`, or else goes to a local
    cluster of `workers`. `grid` replaces the values of the parameters that it names. The seed defaults
    to the study's own, or 0. The other options are those of `mcbench run`.
    """
    requests = [
        Request(definition_of(found), replications, grid, preset, estimators and _names(estimators))
        for found in resolve(scenario)
    ]
    settings = Settings(
        seed=seed,
        cluster=ClusterOptions(client=client, workers=workers, serial=serial),
        timeout=timeout,
        precision=precision,
        redo=_names(redo),
        retry_failed=retry_failed,
        allow_differences=allow_differences,
    )
    with contextlib.nullcontext(out) if out else tempfile.TemporaryDirectory(prefix="mcbench-") as folder:
        run_study(Path(folder).expanduser(), requests, settings, Progress(progress))
        return read(folder)


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
