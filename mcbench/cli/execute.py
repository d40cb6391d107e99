"""The commands that run scenarios."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from mcbench.cli import options
from mcbench.errors import InputError


@click.command()
@options.design
@options.running
@options.switch("--dashboard", "Serve Dask's dashboard, on loopback.")
@options.value(
    "--precision", "P", "Run until each RMSE has this relative error; --replications is the cap.", type=float
)
@options.value("--shard", "I/N", "Run only this share, on this machine, for `mcbench merge` to join.")
@options.switch("--dry-run", "Time a few replications, store nothing, and print the expected cost.")
@options.switch("--retry-failed", "Run the stored failures again.")
def run(
    source: str,
    replications: int | None,
    assignments: Sequence[str],
    preset: str | None,
    estimator: Sequence[str],
    out: Path | None,
    shard: str | None,
    dry_run: bool,
    **given: Any,
) -> None:
    """Run a study, or whatever it still lacks, and print its table."""
    from mcbench.cli.overrides import amended, cluster_for, parse_assignments, study_named, with_given
    from mcbench.cluster.options import ClusterOptions
    from mcbench.run.progress import Progress
    from mcbench.run.steps import run_study
    from mcbench.store.folders import shards_folder
    from mcbench.study.plan import as_shard

    with running():
        study = study_named(source)
        changes = parse_assignments(assignments)
        requests = amended(study.requests, changes, estimator, replications=replications, preset=preset)
        where = [given.pop(name) for name in ("workers", "scheduler", "serial", "dashboard")]
        cluster, share = study.settings.cluster, None if shard is None else as_shard(shard)
        if share and not cluster.local_workers:  # the study file's cluster is for a run that is no array
            cluster = ClusterOptions()
        settings = with_given(study.settings, cluster=cluster_for(cluster, *where), shard=share, **given)
        folder = out or (shards_folder(study.out) / f"{share.number}-of-{share.of}" if share else study.out)
        if dry_run:
            from mcbench.cli.progress_sheets import forecast_sheet
            from mcbench.report.sheet import as_text
            from mcbench.run.forecast import forecast

            text = as_text(
                forecast_sheet(*forecast(folder, requests, settings), is_cap=bool(settings.precision))
            )
        else:
            run_study(folder, requests, settings, Progress())
            from mcbench.cli.output import closing_output

            text = f"Shard {share} is in {folder}" if share else closing_output(folder)
    print(text)


@click.command()
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@options.switch("--quick", "A small run: agreement is then undecided.")
@options.switch("--full", "Every published size, which takes hours.")
@options.running
@options.form
def reproduce(
    scenarios: Sequence[str],
    quick: bool,
    full: bool,
    replications: int | None,
    out: Path | None,
    form: str,
    **given: Any,
) -> None:
    """Run the papers' examples, by default all, and give each published figure a verdict."""
    if quick and full:
        raise InputError("choose --quick or --full, not both")
    from mcbench.cli.output import verdict_output
    from mcbench.cluster.options import ClusterOptions
    from mcbench.run.progress import Progress
    from mcbench.run.request import Settings, published_requests
    from mcbench.run.steps import run_study

    preset = "quick" if quick else "full" if full else None
    cluster = ClusterOptions(**{name: given.pop(name) for name in ("workers", "scheduler", "serial")})
    settings = Settings(cluster=cluster, **given)
    folder = out or Path("results") / (f"reproduce-{preset}" if preset else "reproduce")
    with running():
        requests = published_requests(scenarios, preset, replications)
        run_study(folder, requests, settings, Progress())
    print(verdict_output(folder, [request.definition.name for request in requests], form))


@click.command()
@options.folder
@options.value("--replication", "N", "The replication's number, from 0.", type=int, required=True)
@options.assignments
@options.value("--estimator", "NAME", "Replay only this estimator.")
@options.value("--scenario", "NAME|FILE.py", "The scenario, or where its code now is.")
@options.switch("--pdb", "Open the debugger at an exception.")
def replay(
    folder: Path,
    replication: int,
    assignments: Sequence[str],
    estimator: str | None,
    scenario: str | None,
    pdb: bool,
) -> None:
    """Run one replication again in this process, and set it against the stored one."""
    from mcbench.cli.output import replay_output
    from mcbench.cli.overrides import parse_assignments
    from mcbench.run import replay as replaying
    from mcbench.study.calls import users_traceback

    def on_error(error: BaseException) -> None:
        print(users_traceback(error), file=sys.stderr)
        if pdb:
            from pdb import post_mortem

            post_mortem(error.__traceback__)

    settings = parse_assignments(assignments)
    print(replay_output(replaying.replay(folder, replication, settings, estimator, scenario, on_error)))


@contextlib.contextmanager
def running() -> Iterator[None]:
    try:
        with contextlib.redirect_stdout(sys.stderr):  # whatever a scenario prints is no result
            yield
    except KeyboardInterrupt:
        print("mcbench: interrupted; what finished is stored, and running again resumes", file=sys.stderr)
        sys.exit(130)
