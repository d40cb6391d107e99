"""The one Arrow schema of every study."""

import numpy as np
import pyarrow as pa

from mcbench.study.rows import NUMBERS, Rows

SCHEMA = pa.schema(
    [
        ("scenario", pa.string()),
        ("cell", pa.string()),
        ("replication", pa.int64()),
        ("estimator", pa.string()),
        ("target", pa.string()),
        ("estimate", pa.float64()),
        ("std_error", pa.float64()),
        ("status", pa.string()),
        ("message", pa.string()),
        ("seconds", pa.float64()),
        ("sample_seconds", pa.float64()),
        ("evaluations", pa.int64()),
        ("dof", pa.float64()),
        ("diagnostics", pa.map_(pa.string(), pa.float64())),
    ]
)
ROW_ORDER = [("replication", "ascending"), ("estimator", "ascending"), ("target", "ascending")]


def to_table(scenario: str, cell: str, rows: Rows) -> pa.Table:
    size = len(rows.replication)
    columns = {}
    for name, values in zip(NUMBERS, rows.numbers.T, strict=True):
        absent = np.isnan(values)
        values = np.where(absent, 0, values).astype(np.int64) if name == "evaluations" else values
        columns[name] = pa.array(values, mask=absent)
    message_numbers = np.zeros(size, dtype=np.int32)
    message_numbers[list(rows.messages)] = np.arange(1, len(rows.messages) + 1)
    columns |= {
        "scenario": pa.repeat(scenario, size),
        "cell": pa.repeat(cell, size),
        "replication": pa.array(rows.replication),
        "estimator": _looked_up([estimator for estimator, _ in rows.labels], rows.label),
        "target": _looked_up([target for _, target in rows.labels], rows.label),
        "status": _looked_up(["ok", "failed"], rows.failed.astype(np.int32)),
        "message": _looked_up([None, *rows.messages.values()], message_numbers),
        "diagnostics": pa.MapArray.from_arrays(
            rows.diagnostic_offsets,
            _looked_up(rows.diagnostic_names, rows.diagnostic_keys),
            pa.array(rows.diagnostic_values),
        ),
    }
    return pa.table(columns, schema=SCHEMA)


def _looked_up(texts: list, indices: np.ndarray) -> pa.Array:
    return pa.array(texts, pa.string()).take(indices)
