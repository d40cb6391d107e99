"""The commands that run scenarios."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mcbench.cli import options
from mcbench.errors import InputError


def run(
    source: Annotated[str, Argument(metavar="SCENARIO|FILE.py|STUDY.toml")],
    replications: options.Replications = None,
    seed: options.Seed = None,
    assignments: options.Assignments = None,
    preset: Annotated[
        str | None, Option(metavar="NAME", help="A preset of the scenario, such as quick.")
    ] = None,
    estimator: Annotated[list[str] | None, Option(metavar="NAME", help="Run only this estimator.")] = None,
    out: options.Out = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    serial: options.Serial = False,
    dashboard: Annotated[bool, Option("--dashboard", help="Serve Dask's dashboard, on loopback.")] = False,
    precision: Annotated[
        float | None,
        Option(metavar="P", help="Run until each RMSE has this relative error; --replications is the cap."),
    ] = None,
    timeout: Annotated[float | None, Option(metavar="SECONDS", help="Fail a call that takes longer.")] = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Run the stored failures again.")] = False,
    redo: options.Redo = None,
    allow_differences: options.AllowDifferences = False,
) -> None:
    """Run a study, or whatever it still lacks, and print its table."""
    from mcbench.cli.overrides import amended, cluster_for, parse_assignments, study_named, with_given
    from mcbench.run.progress import Progress
    from mcbench.run.steps import run_study

    with _running():
        study = study_named(source)
        changes = parse_assignments(assignments or [])
        requests = amended(study.requests, changes, estimator or [], replications=replications, preset=preset)
        settings = with_given(
            study.settings,
            seed=seed,
            cluster=cluster_for(study.settings.cluster, workers, scheduler, serial, dashboard),
            precision=precision,
            timeout=timeout,
            redo=redo,
            retry_failed=retry_failed,
            allow_differences=allow_differences,
        )
        run_study(out or study.out, requests, settings, Progress())
    from mcbench.cli.output import closing_output

    print(closing_output(out or study.out))


def reproduce(
    scenarios: Annotated[list[str] | None, Argument(metavar="[SCENARIO]...", help="By default, all.")] = None,
    quick: Annotated[bool, Option("--quick", help="A small run: agreement is then undecided.")] = False,
    full: Annotated[bool, Option("--full", help="Every published size, which takes hours.")] = False,
    replications: options.Replications = None,
    seed: options.Seed = None,
    out: options.Out = None,
    form: options.Format = "text",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    serial: options.Serial = False,
    redo: options.Redo = None,
    allow_differences: options.AllowDifferences = False,
) -> None:
    """Run the papers' examples, and give each published figure a verdict."""
    if quick and full:
        raise InputError("choose --quick or --full, not both")
    from mcbench.cli.output import verdict_output
    from mcbench.cluster.options import ClusterOptions
    from mcbench.run.progress import Progress
    from mcbench.run.request import Settings, published_requests
    from mcbench.run.steps import run_study

    preset = "quick" if quick else "full" if full else None
    cluster = ClusterOptions(workers=workers, scheduler=scheduler, serial=serial)
    settings = Settings(seed=seed, cluster=cluster, redo=redo or (), allow_differences=allow_differences)
    folder = out or Path("results") / (f"reproduce-{preset}" if preset else "reproduce")
    with _running():
        requests = published_requests(scenarios or [], preset, replications)
        run_study(folder, requests, settings, Progress())
    print(verdict_output(folder, [request.definition.name for request in requests], form))


def replay(
    folder: options.Folder,
    replication: Annotated[int, Option(metavar="N", help="The replication's number, from 0.")],
    assignments: options.Assignments = None,
    estimator: Annotated[str | None, Option(metavar="NAME", help="Replay only this estimator.")] = None,
    scenario: Annotated[
        str | None, Option(metavar="NAME|FILE.py", help="The scenario, or where its code now is.")
    ] = None,
    pdb: Annotated[bool, Option("--pdb", help="Open the debugger at an exception.")] = False,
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

    settings = parse_assignments(assignments or [])
    print(replay_output(replaying.replay(folder, replication, settings, estimator, scenario, on_error)))


@contextlib.contextmanager
def _running() -> Iterator[None]:
    try:
        with contextlib.redirect_stdout(sys.stderr):  # whatever a scenario prints is no result
            yield
    except KeyboardInterrupt:
        print("mcbench: interrupted; what finished is stored, and running again resumes", file=sys.stderr)
        sys.exit(130)
