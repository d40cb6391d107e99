"""The commands that only look, and `new`."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from mcbench.cli import options


@click.command("list")
def list_scenarios() -> None:
    """List the built-in and installed scenarios."""
    from mcbench.cli.descriptions import catalogue_sheet
    from mcbench.report.sheet import as_text

    print(as_text(catalogue_sheet()))


@click.command()
@click.argument("scenario", metavar="SCENARIO|FILE.py")
def show(scenario: str) -> None:
    """Describe a scenario: its cells, estimators and published figures."""
    from mcbench.cli.descriptions import description
    from mcbench.study.catalogue import resolve
    from mcbench.study.scenario import definition_of

    print("\n\n".join("\n".join(description(definition_of(found))) for found in resolve(scenario)))


@click.command()
@click.argument("name")
def new(name: str) -> None:
    """Write NAME.py, a small scenario to start from."""
    from mcbench.cli.descriptions import write_example

    path = write_example(name)
    print(path)
    print(f"mcbench: try it with: mcbench run {shlex.quote(str(path))}", file=sys.stderr)


@click.command()
@click.argument("folders", metavar="DIR...", type=options.path, nargs=-1, required=True)
def status(folders: Sequence[Path]) -> None:
    """Show the progress, failures, rate and time left of a study or its shards."""
    from mcbench.cli.progress_sheets import status_sheets
    from mcbench.report.sheet import render

    print(render(status_sheets(folders), "text"))
