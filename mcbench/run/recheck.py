"""Deciding whether stored rows and today's code belong in one study."""

import shlex
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyarrow.compute as pc

from mcbench.cluster.chunks import Backlog
from mcbench.cluster.executor import CRASHED, TIMED_OUT
from mcbench.errors import InputError
from mcbench.run.request import Work
from mcbench.store.reader import Stock, StoredStudy
from mcbench.store.schema import to_table
from mcbench.study.cells import cell_from_key, cell_text
from mcbench.study.plan import first_of, ranges_of
from mcbench.study.replicate import Job
from mcbench.study.rows import Rows

_CELLS, _REPLICATIONS, _SLOW_SECONDS = 24, 3, 1.0
_COMPARED = ("status", "estimate", "std_error", "dof", "evaluations", "diagnostics")
Compute = Callable[[list[Backlog]], Iterable[tuple[Job, Rows]]]


@dataclass
class Findings:
    differences: dict[str, str] = field(default_factory=dict)  # an example for each estimator
    mended: set[str] = field(default_factory=set)  # estimators that now succeed where they failed
    working: set[str] = field(default_factory=set)  # estimators that succeeded at all


def spot_check(
    study: StoredStudy, work: Work, stocks: dict[str, Stock], changed: set[str], compute: Compute
) -> Findings:
    """Recompute a few stored replications of the estimators whose code or libraries have changed."""
    scenario, findings = work.definition.name, Findings()
    expected: dict[tuple[str, int, str], dict[str, dict[str, Any]]] = {}
    backlogs = []
    for job in _jobs_to_check(study, work, stocks, changed):
        chosen: dict[tuple[int, ...], list[str]] = {}
        for name in (name for name in job.estimators if name in changed and name in stocks[job.cell].stored):
            rows = _sample_of_rows(study, scenario, job.cell, name, stocks[job.cell])
            for row in rows:
                expected.setdefault((job.cell, row["replication"], name), {})[row["target"]] = row
            chosen.setdefault(tuple(sorted({row["replication"] for row in rows})), []).append(name)
        backlogs += [
            Backlog(job, tuple(names), ranges_of(numbers)) for numbers, names in chosen.items() if numbers
        ]
    fresh: dict[tuple[str, int, str], dict[str, dict[str, Any]]] = {}
    for job, computed in compute(backlogs):
        for row in to_table(scenario, job.cell, computed).to_pylist():
            fresh.setdefault((job.cell, row["replication"], row["estimator"]), {})[row["target"]] = row
    for (cell, replication, name), before in expected.items():
        after = fresh[cell, replication, name]
        if _failures(after) < len(after):
            findings.working.add(name)
        if _failures(after) < _failures(before):
            findings.mended.add(name)
        elif difference := row_difference(before, after):
            where = ", ".join(filter(None, (cell_text(cell_from_key(cell)), f"replication {replication}")))
            findings.differences.setdefault(name, f"at {where}: {difference}")
    return findings


def row_difference(before: dict[str, dict[str, Any]], after: dict[str, dict[str, Any]]) -> str | None:
    """How one replication's rows, by target, differ from the stored ones."""
    if _failures(before) == len(before) and _failures(after) == len(after):
        return None
    for target in before.keys() & after.keys():
        for column in _COMPARED:
            old, new = before[target][column], after[target][column]
            if repr(sorted(old) if column == "diagnostics" else old) != repr(
                sorted(new) if column == "diagnostics" else new
            ):
                cause = f" ({after[target]['message']})" if after[target]["status"] == "failed" else ""
                return f"its {column} was {old!r} and is now {new!r}{cause}"
    return (
        None
        if before.keys() == after.keys()
        else f"its targets were {sorted(before)} and are now {sorted(after)}"
    )


def refusal(study: StoredStudy, differences: dict[str, str]) -> InputError:
    lines = [f"  {name!r} {difference}" for name, difference in differences.items()]
    flags = " ".join(f"--redo {shlex.quote(name)}" for name in differences)
    return InputError(
        "\n".join(
            [f"the code or a library has changed, and no longer gives the rows in {study.folder}:", *lines]
        )
        + f"\nAdd {flags} to replace just those rows, choose another folder to keep both, or add "
        "--allow-differences if this is only rounding."
    )


def _failures(rows: dict[str, dict[str, Any]]) -> int:
    return sum(row["status"] == "failed" for row in rows.values())


def _jobs_to_check(
    study: StoredStudy, work: Work, stocks: dict[str, Stock], changed: set[str]
) -> Iterator[Job]:
    """Evenly spread cells for each estimator, including those that this run leaves alone."""
    keys: dict[str, None] = {}
    for name in sorted(changed):
        own = [key for key, stock in stocks.items() if name in stock.stored]
        keys |= dict.fromkeys(own[:: 1 + len(own) // _CELLS])
    inputs = study.manifest.scenarios[work.definition.name].inputs
    for key in keys:
        try:
            yield (work.cells.get(key) or work.preparer.restore(key, inputs)).job
        except InputError:
            continue  # today's code cannot run that cell, so it cannot add to it either


def _sample_of_rows(
    study: StoredStudy, scenario: str, cell: str, name: str, stock: Stock
) -> list[dict[str, Any]]:
    successes, failures = (
        first_of(stock.succeeded.get(name, []), _REPLICATIONS),
        first_of(stock.failed.get(name, []), 1),
    )
    where = (pc.field("estimator") == name) & pc.field("replication").isin(successes + failures)
    rows = study.rows(scenario, cell, where).to_pylist()
    rows = [row for row in rows if not any(mark in (row["message"] or "") for mark in (CRASHED, TIMED_OUT))]
    if rows and min(row["seconds"] + row["sample_seconds"] for row in rows) > _SLOW_SECONDS:
        return [row for row in rows if row["replication"] not in successes[1:]]
    return rows
