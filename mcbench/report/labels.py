"""Telling a table's cells apart with as few words as will do."""

import functools
from collections.abc import Iterable

from mcbench.store.manifest import ScenarioRecord
from mcbench.study.cells import cell_from_key, cell_text, value_text


class CellLabels:
    """Parameters that vary become columns, and the rest go into the title."""

    def __init__(self, keys: Iterable[str], design: ScenarioRecord | None = None) -> None:
        files = {
            digest: f"{path.rpartition('/')[2]} {digest[7:13]}"
            for digest, path in (design.inputs if design else {}).items()
        }
        self._cells = {key: {name: files.get(text, text) for name, text in _texts(key)} for key in keys}
        first = next(iter(self._cells.values()), {})
        names = [name for name in (design.parameters if design else first) if name in first]
        self.varying = [name for name in names if len({cell[name] for cell in self._cells.values()}) > 1]
        self._fixed = {name: first[name] for name in names if name not in self.varying}

    def columns(self, key: str) -> list[str]:
        return [self._cells[key][name] for name in self.varying]

    def text(self, key: str) -> str:
        return cell_text({name: self._cells[key][name] for name in self.varying})

    def title(self, scenario: str, *more: str) -> str:
        details = "; ".join(filter(None, (cell_text(self._fixed), *more)))
        return f"{scenario} ({details})" if details else scenario


@functools.lru_cache(maxsize=2**14)  # each of a report's tables labels the same cells
def _texts(key: str) -> tuple[tuple[str, str], ...]:
    return tuple((name, value_text(value)) for name, value in cell_from_key(key).items())
