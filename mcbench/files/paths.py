"""Paths as settings files spell them."""

import os
import re
from pathlib import Path

from mcbench.errors import InputError


def expanded(text: str | os.PathLike[str], home: Path = Path()) -> Path:
    """With `~` and environment variables filled in, relative to `home`. What exists as it is spelt stays."""
    if "$" in os.fspath(text) and (home / text).exists():
        return home / text
    for name in re.findall(r"\$\{?([A-Za-z_]\w*)", os.fspath(text)):
        if name not in os.environ:
            raise InputError(f"the path {text} names ${name}, which is not set")
    return home / Path(os.path.expandvars(text)).expanduser()
