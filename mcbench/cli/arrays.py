"""The commands for job arrays."""

import dataclasses
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from mcbench.cli import options
from mcbench.cli.execute import running
from mcbench.errors import InputError
from mcbench.store.folders import file_name


@click.command()
@options.design
@options.value(
    "--shards", "N", "The number of tasks in the array.", type=click.IntRange(2, 10**6), required=True
)
@options.value(
    "--system",
    "slurm|pbs",
    "By default the study file's, or Slurm.",
    type=click.Choice(["slurm", "pbs"], False),
)
@options.sizes
@options.value("--cores", "N", "For each task. By default the study file's, or 1.", type=click.IntRange(1))
@options.value("--memory", "SIZE", "For each task, such as 4GB.")
@options.value("--walltime", "HH:MM:SS", "For each task.")
@options.value("--script", "FILE", "Where to write it. By default NAME.sh.", type=options.path)
def array(
    source: str, shards: int, system: str | None, script: Path | None, out: Path | None, **given: Any
) -> None:
    """Write a script that submits a study as a job array, with its merge as a dependent job."""
    from mcbench.cli.assignments import parse_assignments
    from mcbench.cli.batch_script import batch_script
    from mcbench.run.amending import study_for
    from mcbench.run.request import prepare_all
    from mcbench.study.plan import Shard

    with running():
        chosen = {name: given[name] for name in ("replications", "preset", "seed", "timeout")}
        study = study_for(
            source, grid=parse_assignments(given["assignments"]), estimators=given["estimator"], **chosen
        )
        # A slip is better found here than in every task.
        prepare_all(study.requests, dataclasses.replace(study.settings, shard=Shard(1, shards)))
    flags = [f"--set={text}" for text in given["assignments"]] + [
        f"--estimator={n}" for n in given["estimator"]
    ]
    flags += [
        f"--{n}={given[n]}" for n in ("replications", "seed", "preset", "timeout") if given[n] is not None
    ]
    cluster, folder = study.settings.cluster, out or study.out
    resources = dict(cluster.arguments) | {n: given[n] for n in ("cores", "memory", "walltime") if given[n]}
    system = system or ("pbs" if "PBS" in (cluster.cluster_class or "") else "slurm")
    script = script or Path(f"{file_name(Path(source).stem)}.sh")
    text = batch_script(system.lower(), script, source, flags, folder, shards, resources)
    try:
        with script.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot create {script}: {error.strerror}; choose another with --script") from None
    print(script)
    print(f"mcbench: read it, then submit it with: bash -- {shlex.quote(str(script))}", file=sys.stderr)


@click.command()
@click.argument("sources", metavar="DIR...", type=options.path, nargs=-1, required=True)
@options.value("--out", "DIR", "The merged study's folder.", type=options.path, required=True)
@options.switch("--allow-differences", "Merge although the code, the truths or the shards' grids differ.")
def merge(sources: Sequence[Path], out: Path, allow_differences: bool) -> None:
    """Make one study of shards, or of any runs of one design.

    A DIR is a study's folder, or one that holds them. They are left as they are.
    """
    import mcbench

    with running():
        mcbench.merge(sources, out=out, allow_differences=allow_differences)
    print(f"The study is in {out}; for its table, run: mcbench table {shlex.quote(str(out))}")
