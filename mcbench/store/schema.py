"""The one Arrow schema of every study, and rows to and from it.

Arrays are made from buffers and read as buffers, because Arrow's own conversions import pandas.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from mcbench.study.rows import Column, Rows, Texts, numbered

FORMAT_1 = pa.schema(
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
SCHEMA = pa.schema(
    [
        *FORMAT_1,
        *(pa.field(name, pa.float64()) for name in ("lower", "upper", "p_value", "replication_truth")),
    ]
)
LABELS = ("scenario", "cell", "estimator", "target")
TEXTS = [*LABELS, "status", "message", "diagnostics.key_value.key"]  # as Parquet names them
NUMBERS = [field.name for field in SCHEMA if field.type == pa.float64() or field.name == "evaluations"]


def to_table(rows: Rows) -> pa.Table:
    """With its text in dictionaries. Cast to SCHEMA, it has plain strings."""
    columns = {name: _numbers(rows, name) for name in NUMBERS}
    for place, name in enumerate(LABELS):
        values, index = numbered(label[place] for label in rows.labels)
        columns[name] = _texts(Texts(values, index[rows.label]))
    columns |= {
        "replication": _array(rows.replication.astype(np.int64)),
        "status": _texts(Texts(["ok", "failed"], rows.failed)),
        "message": _texts(rows.message),
        "diagnostics": pa.MapArray.from_arrays(
            _array(rows.diagnostic_offsets.astype(np.int32)),
            _texts(rows.diagnostic_name),
            _array(rows.diagnostic_value),
        ),
    }
    return pa.Table.from_arrays([columns[name] for name in SCHEMA.names], names=SCHEMA.names)


def from_batch(batch: pa.RecordBatch) -> Rows:
    """From any of the columns, with the labels and `replication` among them."""
    size, names = batch.num_rows, batch.schema.names
    labels, label = labels_in(batch, LABELS)
    numbers = {
        name: _floats(batch[name]) for name in NUMBERS if name in names and batch[name].null_count < size
    }
    offsets, keys, values = np.zeros(size + 1, np.int32), Texts([], np.empty(0, np.int32)), np.empty(0)
    if "diagnostics" in names and len((entries := batch["diagnostics"]).keys):
        offsets, keys, values = _values(entries.offsets), _as_texts(entries.keys), _floats(entries.items)
    message = _as_texts(batch["message"]) if "message" in names else Texts([], np.full(size, -1, np.int32))
    return Rows(labels, label, _values(batch["replication"]), numbers, message, offsets, keys, values)


def labels_in(batch: pa.RecordBatch, names: Sequence[str]) -> tuple[list, Column]:
    """The distinct combinations of some columns of text, and each row's."""
    labels: list[tuple[str, ...]] = [()]
    label = np.zeros(batch.num_rows, np.int64)
    for values, index in (_as_texts(batch[name]) for name in names):
        if len(values) == 1:
            labels = [(*own, values[0]) for own in labels]
            continue
        codes = label * len(values) + index
        if len(labels) * len(values) <= 4 * len(codes):  # counting is quicker than sorting
            present = np.bincount(codes, minlength=1) > 0
            distinct, label = np.flatnonzero(present), (np.cumsum(present) - 1)[codes]
        else:
            distinct, label = np.unique(codes, return_inverse=True)
        labels = [(*labels[code // len(values)], values[code % len(values)]) for code in distinct.tolist()]
    return labels, label.astype(np.int32)


def _array(values: Column, valid: Column | None = None) -> pa.Array:
    mask = None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
    buffers = [mask, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _numbers(rows: Rows, name: str) -> pa.Array:
    if name not in rows.numbers:
        return pa.nulls(len(rows), SCHEMA.field(name).type)
    values, valid = rows.numbers[name], ~np.isnan(rows.numbers[name])
    return _array(np.where(valid, values, 0).astype(np.int64) if name == "evaluations" else values, valid)


def _texts(texts: Texts) -> pa.Array:
    index = texts.codes.astype(np.int32)
    used = np.bincount(index + 1, minlength=len(texts.values) + 1)[1:] > 0
    encoded = [value.encode() for value, is_used in zip(texts.values, used.tolist(), strict=True) if is_used]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    values = pa.StringArray.from_buffers(len(encoded), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))
    renumbered = np.append(np.cumsum(used, dtype=np.int32) - 1, np.int32(0))[index]
    return pa.DictionaryArray.from_arrays(_array(renumbered, index >= 0), values, safe=False)


def _values(array: pa.Array) -> Column:
    kind = f"{'f' if pa.types.is_floating(array.type) else 'i'}{array.type.bit_width // 8}"
    return np.frombuffer(array.buffers()[1] or b"", kind, array.offset + len(array))[array.offset :]


def _filled(array: pa.Array, values: Column, filler: float) -> Column:
    if not array.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return np.where(bits[array.offset : array.offset + len(array)], values, filler)


def _floats(array: pa.Array) -> Column:
    return _filled(array, _values(array).astype(np.float64, copy=False), np.nan)


def _as_texts(array: pa.Array) -> Texts:
    array = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
    return Texts(array.dictionary.to_pylist(), _filled(array.indices, _values(array.indices), -1))
