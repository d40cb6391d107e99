"""Where a study goes."""

import os
import re
from pathlib import Path

from mcbench.errors import InputError

_SCHEME = re.compile(r"([a-z][a-z0-9+.-]+)(?::/|::\w+:)", re.IGNORECASE)  # a Path has lost one of the slashes


def local_path(given: str | os.PathLike[str]) -> Path:
    """A path, or a file:// address. Any other scheme would make a local folder with an odd name."""
    text = os.fspath(given)
    if not (scheme := _SCHEME.match(text)):
        return Path(text).expanduser()
    from urllib.parse import unquote

    if not (local := re.fullmatch(r"file:(?://(?:localhost)?)?(/(?!/).*)", text, re.IGNORECASE | re.DOTALL)):
        if scheme[1].lower() == "file":
            raise InputError(f"{text} is on another host; a local address has three slashes: file:///path")
        raise InputError(
            f"a study is a folder on a file system, and {scheme[1]}:// is none; use a local or mounted "
            "folder, and copy it there afterwards"
        )
    return Path(unquote(local[1]))


def file_name(name: str) -> str:
    return re.sub(r"[^\w.-]+", "-", name).strip(".-")[:100] or "study"


def default_folder(name: str) -> Path:
    return Path("results") / file_name(name)


def shards_folder(study: Path) -> Path:
    return Path(f"{study.resolve() if study.name in ('', '..') else study}-shards")


def studies_in(folder: Path) -> list[Path]:
    """The folder itself, or if it only holds studies, as a folder of shards does, those."""
    inside = [] if (folder / "study.json").exists() else [file.parent for file in folder.glob("*/study.json")]
    return sorted(inside, key=lambda path: (len(path.name), path.name)) or [folder]
