"""Random streams, keyed by names and values and by nothing else."""

import hashlib
import json

import numpy as np


class Streams:
    """The generators of one step of one cell, by replication number.

    The seed and the names are hashed to 256 bits, and NumPy's `SeedSequence` mixes those with the
    replication number. Stored studies can be extended only while this stays exactly as it is.
    """

    def __init__(self, seed: int, *names: str) -> None:
        digest = hashlib.sha256(json.dumps([seed, *names]).encode()).digest()
        self._entropy = np.frombuffer(digest + bytes(4), dtype="<u4").astype(np.uint32)

    def __call__(self, replication: int = 0) -> np.random.Generator:
        entropy = self._entropy.copy()  # an array is taken as it is; integers cost twice the time
        entropy[-1] = replication
        return np.random.Generator(np.random.PCG64DXSM(np.random.SeedSequence(entropy)))
