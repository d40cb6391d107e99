"""What Vegas keeps of its draws, to refit its map and to judge its result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcbench.methods.arrays import Floats
from mcbench.methods.forgotten import witnesses

_KEPT = 256


class Sketch(NamedTuple):
    """A few hundred draws that stand for many: log |f| at each, and the chance that it had of being kept."""

    points: Floats
    log_heights: Floats
    chances: Floats

    @classmethod
    def of(cls, points: Floats, values: Floats, terms: Floats) -> "Sketch":
        """The largest terms, and a systematic sample of the rest in proportion to their size."""
        sizes = np.abs(terms)
        if not sizes.any():
            return cls(points[:0].copy(), np.empty(0), np.empty(0))
        sizes /= sizes.max()
        chances = np.minimum(sizes * (_KEPT / sizes.sum()), 1)
        chances[witnesses(sizes)] = 1
        kept = np.searchsorted(np.cumsum(chances), np.arange(0.5, chances.sum() - 1e-6))
        kept = kept[sizes[kept] > 0]
        return cls(points[kept], np.log(np.abs(values[kept])), chances[kept])

    @classmethod
    def joined(cls, sketches: Sequence["Sketch"]) -> "Sketch":
        return cls(*(np.concatenate(parts) for parts in zip(*sketches, strict=True)))
