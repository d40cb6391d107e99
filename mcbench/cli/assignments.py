"""Reading `--set NAME=V1,V2`."""

import re
from collections.abc import Sequence
from typing import Any

from mcbench.errors import InputError
from mcbench.study.cells import parse_value

_VALUE = re.compile(r'(?:"[^"]*"|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|[^,])+')


def parse_assignments(assignments: Sequence[str]) -> dict[str, list[Any]]:
    """Commas inside quotes or brackets belong to the value."""
    values: dict[str, list[Any]] = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        if not (found := [value for value in _VALUE.findall(text) if value.strip()]):
            raise InputError(f"--set takes NAME=VALUE or NAME=V1,V2, not {assignment!r}")
        if any(re.fullmatch(r"0\d\d", value) for value in found[1:]):
            raise InputError(f"in --set {assignment}, commas separate values; write 1000 or 1e3, not 1,000")
        values.setdefault(name.strip(), []).extend(map(parse_value, found))
    return values
