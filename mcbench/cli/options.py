"""Options that several commands share."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import click

from mcbench.errors import InputError, unknown
from mcbench.store.folders import local_path

FORMS = ("text", "csv", "json", "markdown", "latex")
Decorator = Callable[[Any], Any]


def _parser(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Some versions of Click drop the message of any error but their own."""

    @functools.wraps(parse)
    def parsed(text: str) -> Any:
        try:
            return parse(text)
        except InputError as error:
            raise click.BadParameter(str(error)) from None

    return parsed


path = _parser(local_path)


@_parser
def _form(text: str) -> str:
    if text.lower() not in FORMS:
        raise unknown("format", text, FORMS)
    return text.lower()


@_parser
def _count(text: str) -> int:
    """Takes 1e4 as well as 10000."""
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise InputError(f"it must be a whole number such as 1000 or 1e4, not {text!r}")


def comma_list(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, ",".join(texts).split(","))))


def value(flag: str, metavar: str, text: str, *names: str, **settings: Any) -> Decorator:
    return click.option(flag, *names, metavar=metavar, help=text, **settings)


def switch(flag: str, text: str) -> Decorator:
    return click.option(flag, is_flag=True, help=text)


def together(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda inner, outer: outer(inner), reversed(decorators), command)


form = value("--format", "|".join(FORMS), "The form of the output.", "form", type=_form, default="text")
folder = click.argument("folder", metavar="DIR", type=path)
results = click.argument("source", metavar="DIR|FILE", type=path)
assignments = value("--set", "NAME=V1,V2", "Values of a parameter.", "assignments", multiple=True)
baseline = value("--baseline", "NAME", "The estimator to compare with. By default the first.")
sizes = together(
    value("--replications", "N", "Replications of each cell.", type=_count),
    value("--seed", "S", "The seed. By default the study's own, or 0.", type=int),
    value("--out", "DIR", "The study's folder. By default one under results/.", type=path),
)
design = together(
    click.argument("source", metavar="SCENARIO|FILE.py|STUDY.toml"),
    assignments,
    value("--preset", "NAME", "A preset of the scenario, such as quick."),
    value("--estimator", "NAME", "Run only this estimator.", multiple=True),
    value("--timeout", "SECONDS", "Fail a call that takes longer.", type=float),
)
running = together(
    sizes,
    value("--workers", "N", "The size of the cluster. By default a local worker per core.", type=int),
    value("--scheduler", "ADDRESS", "Use this running Dask scheduler."),
    switch("--serial", "Run in this process."),
    value("--redo", "NAME", "Replace this estimator's stored rows.", multiple=True),
    switch("--allow-differences", "Go on although the code, the truth or a worker's versions differ."),
)


def _one(_context: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> str | None:
    if len(values) > 1:
        raise click.BadParameter(f"it names one column, and was given {len(values)} times", param=flag)
    return values[0] if values else None


def _column(flag: str, metavar: str, text: str, *, several: bool = True) -> Decorator:
    return value(flag, metavar, f"For a FILE: {text}.", multiple=True, callback=None if several else _one)


analysis = together(
    value(
        "--level", "P", "The level of intervals and tests. By default the scenario's, or 0.95.", type=float
    ),
    value(
        "--exclude",
        "unconverged,warned,absurd",
        "Leave out such replications, and count them.",
        multiple=True,
    ),
    switch("--total", "Also sum each estimator's MSE over its targets."),
    _column("--estimate", "COL,COL|PATTERN", "the estimates; a pattern is like 'est{estimator}_{target}'"),
    _column("--estimator", "COL", "the column that names the estimator", several=False),
    _column("--target", "COL", "the column that names the target", several=False),
    _column("--truth", "X|COL|NAME=X", "the true value, its column or pattern, or one for each target"),
    _column("--std-error", "COL", "the standard errors"),
    _column("--dof", "COL", "their degrees of freedom"),
    _column("--lower", "COL", "the lower limits of the estimator's own intervals"),
    _column("--upper", "COL", "their upper limits"),
    _column("--p-value", "COL", "the p-values of its own test"),
    _column("--converged", "COL", "0 or false where a fit did not converge"),
    _column("--by", "COL,COL", "the columns that make a cell"),
    _column("--replication", "COL", "the column that pairs replications", several=False),
    value("--table", "NAME", "For a FILE: its sheet or data frame, where it has several."),
    value("--encoding", "NAME", "For a FILE: its encoding, where that is ambiguous."),
    value("--decimal", "MARK", "For a FILE: its decimal mark, where that is ambiguous."),
)
