"""A place for Numba's and Matplotlib's caches where neither the install nor the home can be written."""

import os
import sys
from pathlib import Path


def provide() -> None:
    """Numba refuses even to define a cached function without one, so this runs when mcbench is imported."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if _is_writable(Path(home)):
        return
    import tempfile

    try:
        folder = Path(tempfile.gettempdir(), f"mcbench-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid != os.getuid() or status.st_mode & 0o022:  # a cache is code, so it must be our own
            folder = Path(tempfile.mkdtemp(prefix="mcbench-cache-"))
    except OSError:
        return
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    if not os.environ.get("NUMBA_CACHE_DIR"):
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
        if numba := sys.modules.get("numba"):
            numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"]


def _is_writable(path: Path) -> bool:
    nearest = next((own for own in (path, *path.parents) if os.path.exists(own)), path)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK) and not str(nearest).startswith("/proc")
