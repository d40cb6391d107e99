"""The public functions of a study. Each imports its layers when it is called."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from mcbench.study.cells import GridLike
    from mcbench.study.scenario import Scenario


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
    shard: str | None = None,
) -> pd.DataFrame:
    """Run a scenario, or whatever its stored study still lacks.

    Parameters
    ----------
    scenario : Scenario, str or path
        The scenario itself, its name, or its Python file.
    replications : int, optional
        Of each cell. By default the scenario's own number; with `precision`, the cap.
    seed : int, optional
        By default the study's own, or 0.
    out : str or path, optional
        The study's folder. Without it nothing is kept.
    client : dask.distributed.Client, optional
        Compute on this cluster.
    workers : int, optional
        Compute in this many local processes. By default there is one for each core.
    serial : bool
        Compute in this process.
    grid : mapping, optional
        Other values for the parameters that it names.
    preset : str, optional
        One of the scenario's presets, such as "quick".
    estimators : sequence of str, optional
        Run only these.
    precision : float, optional
        Run each cell until its RMSEs have this relative error.
    timeout : float, optional
        Fail a call that takes more seconds than this.
    redo : sequence of str
        Estimators whose stored rows are to be replaced.
    retry_failed : bool
        Run the stored failures again.
    allow_differences : bool
        Go on although the code, the truth or a worker's versions differ.
    progress : bool
        Show progress on standard error.
    shard : str, optional
        Such as "3/20": run only that share of the replications, for `merge` to join with the others.

    Returns
    -------
    pandas.DataFrame
        The study's rows, as `read` gives them.

    Examples
    --------
    >>> import mcbench as mc
    >>> len(mc.run("normal-t", replications=10, serial=True, progress=False))
    60
    """
    from mcbench.cluster.options import ClusterOptions
    from mcbench.run.progress import Progress
    from mcbench.run.request import Request, Settings
    from mcbench.run.steps import run_study
    from mcbench.store.folders import local_path
    from mcbench.study.catalogue import resolve
    from mcbench.study.plan import as_shard
    from mcbench.study.scenario import definition_of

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
        shard=None if shard is None else as_shard(shard),
    )
    with contextlib.nullcontext(out) if out else tempfile.TemporaryDirectory(prefix="mcbench-") as folder:
        run_study(local_path(folder), requests, settings, Progress(progress))
        return read(folder)


def merge(
    *sources: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    allow_differences: bool = False,
) -> Path:
    """Make one study of shards, or of any runs of one design, and leave those as they are.

    A `MonteCarloWarning` names any shard that is missing or unfinished, and `run` then fills the gap.

    Parameters
    ----------
    *sources : str, path or a list of them
        Studies' folders, or folders that hold them.
    out : str or path
        The merged study's folder. If it has a study already, that gains the rows that it lacks.
    allow_differences : bool
        Merge although the code, the truths or the shards' grids differ.

    Returns
    -------
    pathlib.Path
        The merged study's folder. Its rows are not read, since they may not fit in memory.

    Examples
    --------
    >>> import mcbench as mc
    >>> for i in (1, 2):
    ...     _ = mc.run("normal-t", replications=10, shard=f"{i}/2", out=f"s{i}", serial=True, progress=False)
    >>> len(mc.read(mc.merge("s1", "s2", out="whole")))
    60
    """
    from mcbench.run.progress import Progress
    from mcbench.store import merging
    from mcbench.store.folders import local_path

    given = (
        own for source in sources for own in ([source] if isinstance(source, str | os.PathLike) else source)
    )
    progress, folder = Progress(), local_path(out)
    gaps = merging.merge(
        list(map(local_path, given)), folder, progress.notify, allow_differences=allow_differences
    )
    if gaps:
        progress.warn_once("; ".join(gaps))
    return folder


def read(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a study's rows, without running any of its code.

    Parameters
    ----------
    folder : str or path
        The study's folder.

    Returns
    -------
    pandas.DataFrame
        A row for each estimate, in order, with its `truth` and `sample_size` after the stored columns.

    Examples
    --------
    >>> import mcbench as mc
    >>> _ = mc.run("normal-t", replications=10, out="study", serial=True, progress=False)
    >>> float(mc.read("study")["truth"].mean())
    1.0
    """
    from mcbench.analysis.frames import to_frame
    from mcbench.store.reader import StoredStudy

    return to_frame(StoredStudy(folder))


def summarize(source: pd.DataFrame | str | os.PathLike[str], *, baseline: str | None = None) -> pd.DataFrame:
    """Compute every measure of performance, with its Monte Carlo standard error.

    Parameters
    ----------
    source : pandas.DataFrame, str or path
        A study's folder, which is read a few cells at a time, or rows such as `run` and `read` give. Rows
        from elsewhere need `estimator` and `estimate`, and may have `truth`, `std_error`, `replication`
        and any other stored column.
    baseline : str, optional
        The reference of `relative_precision`. By default each cell's first estimator.

    Returns
    -------
    pandas.DataFrame
        A row for each cell, estimator, target and measure.

    Examples
    --------
    >>> import pandas as pd, mcbench as mc
    >>> rows = pd.DataFrame({"estimator": "mean", "estimate": [1.0, 3.0], "truth": 1.0})
    >>> mc.summarize(rows).query("measure == 'mse'")["value"].item()
    2.0
    """
    from mcbench.analysis import summary
    from mcbench.analysis.sources import results_of
    from mcbench.report.display import displayed
    from mcbench.report.summary_sheets import summary_sheets

    results = results_of(source)
    frame, manifest = summary.summarize(results, baseline), results.manifest
    return displayed(frame, lambda: summary_sheets(frame.itertuples(), manifest))


def compare(
    source: pd.DataFrame | str | os.PathLike[str],
    other: pd.DataFrame | str | os.PathLike[str] | None = None,
    *,
    baseline: str | None = None,
    view: Literal["ratios", "rates", "ranks"] = "ratios",
) -> pd.DataFrame:
    """Compare estimators with a baseline, or those of one study with their namesakes in another.

    Parameters
    ----------
    source : pandas.DataFrame, str or path
        A study's folder or rows.
    other : pandas.DataFrame, str or path, optional
        A second study, to judge against the first.
    baseline : str, optional
        The estimator to compare with. By default the first.
    view : {"ratios", "rates", "ranks"}
        `ratios` has MSE and variance ratios, below 1 where the estimator is better, with intervals that
        hold together at 95%, efficiencies and verdicts. `rates` has convergence rates, and `ranks` ranks
        the estimators across cells and scenarios.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> import mcbench as mc
    >>> rows = mc.run("normal-t", replications=2000, serial=True, progress=False)
    >>> set(mc.compare(rows)["verdict"])
    {'better'}
    """
    from mcbench.analysis.sources import results_of
    from mcbench.analysis.views import compared
    from mcbench.report.comparison_sheets import ratio_sheets
    from mcbench.report.display import displayed

    results, second = results_of(source), None if other is None else results_of(other)
    frame, manifest = compared(results, second, baseline, view), (second or results).manifest
    return displayed(frame, lambda: ratio_sheets(frame, manifest)) if view == "ratios" else frame


def figures(source: pd.DataFrame | str | os.PathLike[str]) -> dict[str, Figure]:
    """Draw the report's figures.

    Parameters
    ----------
    source : pandas.DataFrame, str or path
        A study's folder or rows.

    Returns
    -------
    dict of matplotlib.figure.Figure
        The keys are `rmse`, `errors`, `convergence`, `cost`, `coverage`, `published` and the names of the
        scenario's own, where there are data for them. With several scenarios they start with `scenario/`.

    Examples
    --------
    >>> import mcbench as mc
    >>> "rmse" in mc.figures(mc.run("normal-t", replications=20, serial=True, progress=False))
    True
    """
    from mcbench.analysis.sources import results_of
    from mcbench.report.files import figures_of

    return figures_of(results_of(source))


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
