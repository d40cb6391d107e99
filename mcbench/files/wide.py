"""Which of a results file's columns hold the estimates, and what belongs to each of them."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from mcbench.errors import InputError, option
from mcbench.files.columns import Table

_FIELD = re.compile(r"\{(estimator|target)\}")


class Slot(NamedTuple):
    """A column of estimates, and the estimator or target that it stands for."""

    column: str
    fields: dict[str, str]


def is_pattern(name: str) -> bool:
    return bool(_FIELD.search(name))


def spellings(names: Sequence[str]) -> list[str]:
    """Each name whole and split at its commas, since only the file can tell which is meant."""
    return list(
        dict.fromkeys(part.strip() for name in names for part in (name, *name.split(",")) if part.strip())
    )


def listed(table: Table, names: Sequence[str]) -> list[str]:
    return [
        part for name in names for part in ([name] if table.has(name) else spellings([name])[1:] or [name])
    ]


def expression(pattern: str, field: str = ".+?") -> re.Pattern[str]:
    parts = _FIELD.split(pattern)
    if len(set(parts[1::2])) < len(parts[1::2]):
        raise InputError(f"the pattern {pattern!r} names a field twice")
    pieces = (f"(?P<{part}>{field})" if place % 2 else re.escape(part) for place, part in enumerate(parts))
    return re.compile("".join(pieces), re.IGNORECASE)


def filled(pattern: str, slot: Slot) -> str:
    if absent := set(_FIELD.findall(pattern)) - slot.fields.keys():
        raise InputError(
            f"the pattern {pattern!r} has {{{min(absent)}}}, which the estimates' columns do not give"
        )
    return _FIELD.sub(lambda found: slot.fields[found[1]], pattern)


def slots_of(
    table: Table,
    estimates: Sequence[str],
    companions: Sequence[str],
    taken: Collection[int],
    in_rows: set[str],
) -> list[Slot]:
    """`taken` are the columns with other roles, and `in_rows` the fields that a column gives.

    Listed columns are estimators, or if the rows name those, targets.
    """
    names, slots = listed(table, estimates), []
    field = "target" if "estimator" in in_rows else "estimator"
    for name in names:
        if is_pattern(name) and not table.has(name):
            slots += _matches(table, name, companions, taken)
        else:
            slots.append(Slot(name, {field: name} if len(names) > 1 or field == "estimator" else {}))
    for name in in_rows & {name for slot in slots for name in slot.fields}:
        raise InputError(
            f"both {option(name)} and the columns of {option('estimate')} give the {name}; use one"
        )
    if len({tuple(sorted(slot.fields.items())) for slot in slots}) < len(slots):
        raise InputError(f"{table.source}: two columns of estimates stand for the same estimator and target")
    return slots


def _matches(table: Table, pattern: str, companions: Sequence[str], taken: Collection[int]) -> list[Slot]:
    """Where est_a_b_c splits in two ways, the one that gives every estimator the same targets wins."""
    readings = []
    for field in (".+?", ".+"):
        names = (name for index, name in enumerate(table.names) if index not in taken)
        slots = [
            Slot(name, found.groupdict())
            for name in names
            if (found := expression(pattern, field).fullmatch(name))
        ]
        others = {filled(own, slot).casefold() for own in companions if is_pattern(own) for slot in slots}
        readings.append([slot for slot in slots if slot.column.casefold() not in others])
    if not readings[0]:
        raise InputError(
            f"{table.source}: no column matches {pattern!r} (columns: {', '.join(table.names[:20])})"
        )
    return min(readings, key=_gaps)


def _gaps(slots: list[Slot]) -> int:
    estimators, targets = ({slot.fields.get(name) for slot in slots} for name in ("estimator", "target"))
    return len(estimators) * len(targets) - len(slots)
