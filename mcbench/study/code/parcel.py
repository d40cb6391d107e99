"""A user's code in transit."""

import decimal
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcbench.study.code.sources import Source

SHARED = ""  # the namespace of the entries that are no global of the user's
CALLS = SHARED, "calls"


class Packed(NamedTuple):
    """A pickle, with its arrays' memory beside it so that packing and unpacking copy none."""

    data: bytes
    buffers: list[NDArray[np.uint8]]

    @property
    def size(self) -> int:
        return len(self.data) + sum(buffer.size for buffer in self.buffers)


class Entry(NamedTuple):
    """A global as the client has it. `packed` is the reason, if it cannot be pickled."""

    digest: bytes
    packed: Packed | str
    needed: bool  # some function names it
    shared: set[tuple[str, str]]  # the nameless things that it holds in common with others


class Parcel(NamedTuple):
    sources: dict[str, Source]
    modules: list[str]  # to import, in order
    by_value: dict[str, dict[str, Any]]  # namespaces with no source, and the few globals that name them
    entries: dict[tuple[str, str], Entry]
    settings: dict[str, Any]

    @property
    def size(self) -> int:
        packed = (entry.packed.size for entry in self.entries.values() if isinstance(entry.packed, Packed))
        return sum(packed) + sum(len(source.text) for source in self.sources.values())


def process_settings() -> dict[str, Any]:
    """What a script or notebook may have set for its whole process, which no import would set again."""
    settings: dict[str, Any] = {
        "decimal": decimal.getcontext().copy(),
        "numpy": np.geterr(),
        "depth": sys.getrecursionlimit(),
    }
    settings["arguments"] = list(sys.argv)
    if mpmath := sys.modules.get("mpmath"):
        settings["mpmath"] = mpmath.mp.prec
    if sklearn := sys.modules.get("sklearn"):
        settings["sklearn"] = sklearn.get_config()
    return settings


def apply_settings(settings: dict[str, Any]) -> None:
    decimal.setcontext(settings["decimal"])
    np.seterr(**settings["numpy"])
    sys.setrecursionlimit(settings["depth"])
    if (mpmath := sys.modules.get("mpmath")) and "mpmath" in settings:
        mpmath.mp.prec = settings["mpmath"]
    if (sklearn := sys.modules.get("sklearn")) and "sklearn" in settings:
        sklearn.set_config(**settings["sklearn"])
