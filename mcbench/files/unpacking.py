"""A file's bytes, unpacked if they are compressed, and never more of them than the limit."""

import importlib
import io
import os
import re
from pathlib import Path
from types import ModuleType

from mcbench.errors import InputError

PathLike = str | os.PathLike[str]

MAX_BYTES = 500_000_000
MAX_VALUES = 100_000_000  # that a table's format may promise
_COMPRESSED = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ"}
_PIECE = 1 << 24


def read_unpacked(path: PathLike) -> bytes:
    data = read_bytes(path, MAX_BYTES + 1)
    check_size(path, len(data))
    if module := _compression(data):
        data = _unpacked(path, data, importlib.import_module(module))
        if _compression(data):
            raise InputError(f"{path} is compressed twice; unpack it once")
    return data


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The first `limit` bytes of the file."""
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        with file.open("rb") as stream:
            return stream.read(limit)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def check_size(path: PathLike, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} unpacks to over the limit of {MAX_BYTES / 1e6:g} MB; save results as Parquet"
        )


def check_values(path: PathLike, count: float) -> None:
    if count > MAX_VALUES:
        raise InputError(f"{path} unpacks to over the limit of {MAX_VALUES:,} values; split it")


def optional_reader(module: str, path: PathLike, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"reading {path} needs {module}: pip install {module}, "
            f'or in a clone of mcbench pip install ".[{extra}]"'
        ) from None


def _compression(data: bytes) -> str | None:
    return next((module for module, mark in _COMPRESSED.items() if re.match(mark, data)), None)


def _unpacked(path: PathLike, packed: bytes, module: ModuleType) -> bytes:
    """It is measured first, so that a refusal takes no memory."""
    try:
        with module.open(io.BytesIO(packed)) as stream:
            while stream.read(_PIECE):
                check_size(path, stream.tell())
        with module.open(io.BytesIO(packed)) as stream:
            return stream.read()
    except InputError:
        raise
    except Exception as error:  # each module has its own
        raise InputError(
            f"{path} is a damaged or incomplete compressed file ({error}); write it again"
        ) from None
