"""Where a study goes."""

import re
from pathlib import Path


def file_name(name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", name).strip(".-")[:100] or "study"


def default_folder(name: str) -> Path:
    return Path("results") / file_name(name)
