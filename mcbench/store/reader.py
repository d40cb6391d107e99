"""Reading a study. It needs no lock, so it may be done during a run."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from mcbench.errors import RunError
from mcbench.store.manifest import read_manifest
from mcbench.store.parts import as_table, cell_id, live_parts, read_batches
from mcbench.store.schema import ROW_ORDER
from mcbench.study.plan import Ranges, ranges_of, union

T = TypeVar("T")
_ATTEMPTS = 20


class StoredStudy:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        self.manifest = read_manifest(self.folder)
        self.parts = live_parts(self.folder)

    def scan(
        self,
        scenario: str,
        cell: str,
        reduce: Callable[[Iterator[pa.RecordBatch]], T],
        columns: Sequence[str] | None = None,
    ) -> T:
        """Reduce a cell's rows, a batch at a time. It starts again if a run merges the files meanwhile."""
        for _ in range(_ATTEMPTS):
            parts = self.parts.get(cell_id(scenario, cell), [])
            try:
                return reduce(batch for part in parts for batch in read_batches(part, columns))
            except FileNotFoundError:
                self.parts = live_parts(self.folder)
        raise RunError(f"the files in {self.folder} keep changing; try again")

    def rows(self, scenario: str, cell: str, where: pc.Expression | None = None) -> pa.Table:
        def chosen(batches: Iterator[pa.RecordBatch]) -> pa.Table:
            return as_table(
                batches if where is None else (pa.table(batch).filter(where) for batch in batches)
            )

        return self.scan(scenario, cell, chosen).sort_by(ROW_ORDER)

    def stock(self, scenario: str, cell: str) -> "Stock":
        # Every column is read, so that a damaged page is found before a run relies on it.
        return self.scan(scenario, cell, Stock)


class Stock:
    """The replications that a cell has stored, and those with a failure, by estimator."""

    def __init__(self, batches: Iterator[pa.RecordBatch]) -> None:
        self.stored: dict[str, Ranges] = {}
        self.failed: dict[str, Ranges] = {}
        self.succeeded: dict[str, Ranges] = {}
        for batch in batches:
            estimators = pc.dictionary_encode(batch["estimator"])
            codes, replications = estimators.indices.to_numpy(), batch["replication"].to_numpy()
            ok = pc.equal(batch["status"], "ok").to_numpy(zero_copy_only=False)
            for code, name in enumerate(estimators.dictionary.to_pylist()):
                own = codes == code
                for sets, chosen in (
                    (self.stored, own),
                    (self.failed, own & ~ok),
                    (self.succeeded, own & ok),
                ):
                    if chosen.any():
                        sets[name] = union(sets.get(name, []), ranges_of(replications[chosen]))
