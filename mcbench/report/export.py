"""Frames for programs: CSV and JSON, at full precision."""

import csv
import io
import json
import math
import re
from typing import Any

import pandas as pd


def as_json(frame: pd.DataFrame) -> str:
    """A list of records. `cell` is an object, and a number that is missing or infinite is null."""
    records = [{str(name): _plain(value) for name, value in row.items()} for row in frame.to_dict("records")]
    for record in records:
        if "cell" in record:
            record["cell"] = json.loads(record["cell"])
    lines = (json.dumps(record, ensure_ascii=False, allow_nan=False) for record in records)
    return "[\n" + ",\n".join(lines) + "\n]"


def as_csv(frame: pd.DataFrame) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (frame.columns, *frame.itertuples(index=False)):
        writer.writerow(
            _inert(value) if isinstance(value, str) else "" if _is_missing(value) else value for value in row
        )
    return buffer.getvalue().rstrip("\n")


def _inert(text: str) -> str:
    """A spreadsheet takes text with a leading apostrophe as text, and not as a formula."""
    is_number = re.fullmatch(r"-?[\d.]+(e[+-]?\d+)?", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not is_number else text


def _is_missing(value: Any) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def _plain(value: Any) -> Any:
    return None if _is_missing(value) or (isinstance(value, float) and math.isinf(value)) else value
