"""Sobol points under Owen's nested scramble.

It has the variance of SciPy's linear scramble, but errors that are nearly normal, so a few scrambles give an
honest interval. A linear scramble's error is mostly tiny and now and then large.
"""

import numpy as np
from scipy.stats import qmc

from mcbench.methods.arrays import Floats


class Scrambler:
    def __init__(self, dim: int, rng: np.random.Generator) -> None:
        self._dim, self._rng, self._net = dim, rng, np.empty((0, dim))

    def __call__(self, count: int, size: int, dim: int) -> Floats:
        """(count, size, dim) uniforms, in `count` independent scrambles. `size` is a power of two."""
        levels = size.bit_length() - 1
        if size > len(self._net):
            self._net = qmc.Sobol(self._dim, scramble=False).random_base2(levels)
        # The first `size` points fall in different cells of each axis, so the digits below are just uniform.
        cells = np.zeros((count, dim, 1), np.int32)
        for _ in range(levels):
            first = 2 * cells + self._rng.integers(2, size=cells.shape, dtype=np.int8)
            cells = np.stack([first, first ^ 1], axis=-1).reshape(count, dim, -1)
        places = (self._net[:size, :dim] * size).astype(np.intp) + size * np.arange(dim)
        points = self._rng.random((count, size, dim))
        points += cells.reshape(count, -1)[:, places]
        points /= size
        return np.clip(points, 2.0**-53, 1 - 2.0**-53, out=points)
