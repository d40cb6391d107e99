"""A scenario's failures and warnings, with the commands that replay them."""

import shlex
from typing import NamedTuple

from mcbench.report.assessment import Assessment
from mcbench.study.cells import cell_text, parse_value, value_text

_MOST_TROUBLES = 60


class Trouble(NamedTuple):
    where: str
    kind: str
    times: int
    message: str
    command: str | None


def troubles(study: Assessment, folder: str | None) -> list[Trouble]:
    """The commonest failures, and then warnings. Only a study's own folder can be replayed."""
    counted = (line for line in study.lines if line.measure in ("failed", "warned") and line.value)
    worst = list(
        dict.fromkeys(line.cell for line in sorted(counted, key=lambda line: (line.measure, -line.value)))
    )
    chosen, found = set(worst[:_MOST_TROUBLES]), []
    for key in (key for key in study.design.cells if key in chosen):
        cell = study.cell(key)
        for (estimator, target), group in cell.groups.items():
            where = ", ".join(
                filter(None, (cell_text(cell.parameters), estimator, target * (target != "value")))
            )
            for (status, message), count in group.messages.most_common(3):
                words = [
                    "mcbench",
                    "replay",
                    folder or "",
                    f"--replication={group.first_seen[status, message]}",
                ]
                words += [f"--set={name}={_as_typed(value)}" for name, value in cell.parameters.items()]
                words += [f"--estimator={estimator}"]
                command = shlex.join(words) if folder else None
                found.append(
                    Trouble(where, "failed" if status == "failed" else "warned", count, message, command)
                )
            if group.failed and not (group.messages or group.summed):
                found.append(Trouble(where, "failed", group.failed, "the estimate is missing", None))
    return sorted(found, key=lambda trouble: (trouble.kind, -trouble.times))[:_MOST_TROUBLES]


def _as_typed(value: object) -> str:
    text = value_text(value)
    return (
        value_text([value])[1:-1]
        if isinstance(value, str) and ("," in text or not text or parse_value(text) != value)
        else text
    )
