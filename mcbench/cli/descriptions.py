"""What `list`, `show` and `new` say."""

import importlib.resources
import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path

from mcbench.errors import InputError
from mcbench.report.sheet import Sheet
from mcbench.study import catalogue
from mcbench.study.cells import expand, value_text
from mcbench.study.definition import Definition, Function
from mcbench.study.limits import DEFAULT_LEVEL
from mcbench.study.published import read_published
from mcbench.study.scenario import definition_of


def catalogue_sheet() -> Sheet:
    built_in = catalogue.scenarios
    rows = [
        [n, str(built_in.published_count(n) or ""), built_in.description(n)]
        for n in catalogue.built_in_names()
    ]
    for name in catalogue.names()[len(rows) :]:
        try:
            definition = definition_of(catalogue.load(name))
            rows.append([name, str(len(read_published(definition.published)) or ""), definition.description])
        except InputError as error:  # one broken package should not hide the rest
            rows.append([name, "", f"cannot be loaded: {str(error).splitlines()[-1]}"])
    return Sheet("", ["scenario", "published", "description"], rows, numeric={1})


def description(definition: Definition) -> Iterator[str]:
    yield f"{definition.name}: {definition.description}".rstrip(": ")
    if definition.source:
        yield f"Source: {definition.source}"
    cells = len(expand(definition.grid))
    yield f"\n{cells} cell{'s' * (cells != 1)}, {definition.replications:,} replications"
    for name in definition.parameters:
        values = dict.fromkeys(value for block in definition.grid for value in block[name])
        kind = " (a file)" * (name in definition.inputs) + " (labels)" * (name in definition.objects())
        kind += f" ({len(values)} values, each a cell of its own)" * (len(values) > 1 and not kind)
        yield f"  {name} = {', '.join(map(value_text, values))}{kind}"
    for name, text in definition.readings.items():
        yield f"  reading {name}: {text}"
    yield "\nEstimators"
    for name, estimator in definition.estimators.items():
        yield f"  {name}{_first_line(estimator.written)}"
    for name, cause in definition.absent.items():
        yield f"  {name} is left out: {cause}"
    if definition.sampler:
        returns = inspect.signature(definition.sampler).return_annotation
        kind = f" ({getattr(returns, '__name__', returns)})" if returns is not inspect.Signature.empty else ""
        yield f"\nData{kind}{_first_line(definition.sampler)}"
    if definition.setups:
        yield f"Set-ups: {', '.join(definition.setups)}"
    if isinstance(definition.truth, dict):
        yield f"Truth: {', '.join(f'{target} = {value:.10g}' for target, value in definition.truth.items())}"
    elif definition.truth is None and definition.sampler:
        yield "Truth: none, unless the sampling step gives one for each replication"
    else:
        yield f"Truth: {'computed for each cell' if callable(definition.truth) else definition.truth}"
    if definition.level != DEFAULT_LEVEL:
        yield f"Level: {definition.level:g}"
    for name, preset in definition.presets.items():
        changes = [f"{preset.replications:,} replications"] if preset.replications else []
        yield f"Preset {name}: {', '.join(changes + ([str(preset.grid)] if preset.grid else []))}"
    if figures := read_published(definition.published):
        yield f"Published figures: {len(figures)}, from {', '.join(dict.fromkeys(f.source for f in figures))}"


def write_example(name: str) -> Path:
    path = Path(name if name.endswith(".py") else f"{name}.py")
    if not re.fullmatch(r"\w[\w.-]*", path.stem) or path.stem == "mcbench":
        raise InputError(
            f"{name!r} cannot name a scenario's file: use letters, digits, - and _, and not mcbench"
        )
    template = (
        importlib.resources.files("mcbench.report").joinpath("templates/scenario.py.txt").read_text("utf-8")
    )
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(template.replace('"NAME"', json.dumps(path.stem, ensure_ascii=False)))
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}") from None
    return path


def _first_line(function: Function) -> str:
    text = inspect.getdoc(function) if inspect.isfunction(function) else None
    return f": {text.splitlines()[0]}" if text else ""
