"""The command that compares two commits."""

import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from mcbench.cli import options
from mcbench.errors import InputError


@click.command()
@click.argument("base")
@click.argument("new")
@click.argument("scenarios", nargs=-1)
@options.value("--bench", "PATTERN", "Only the benchmarks whose names match.", default="")
@options.value(
    "--factor",
    "RATIO",
    "The least change that counts; by default 1.25.",
    type=click.FloatRange(1, min_open=True),
    default=1.25,
)
@options.value(
    "--patience",
    "SECONDS",
    "The most to spend on testing MSEs; by default 180.",
    type=click.FloatRange(1),
    default=180,
)
@options.value("--markdown", "FILE", "Also write the table here, for a pull request.", type=options.path)
def gate(
    base: str,
    new: str,
    scenarios: Sequence[str],
    bench: str,
    factor: float,
    patience: float,
    markdown: Path | None,
) -> None:
    """Exit with 1 if the commit NEW is slower, larger or noisier than BASE.

    It runs the suite of asv.conf.json, or with SCENARIOS those files as each commit has them.
    """
    if importlib.util.find_spec("asv") is None:
        raise InputError("the gate needs asv: pip install asv")
    from mcbench.gate.steps import Gate
    from mcbench.report.sheet import Sheet, render

    def notify(text: str) -> None:
        print(f"mcbench: {text}", file=sys.stderr)

    def shown(sheet: Sheet, form: str) -> str:
        return (
            render([sheet], form) if sheet.rows else "\n\n".join([f"{sheet.title}.", " ".join(sheet.notes)])
        )

    sheet, passes = Gate(bench, factor, patience, notify).run(base, new, scenarios)
    print(shown(sheet, "text"))
    if markdown:
        markdown.parent.mkdir(parents=True, exist_ok=True)
        markdown.write_text(shown(sheet, "markdown") + "\n", encoding="utf-8")
    sys.exit(0 if passes else 1)
