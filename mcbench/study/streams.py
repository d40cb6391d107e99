"""Random streams, keyed by names and values and by nothing else."""

import functools
import hashlib
import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import PCG64DXSM, Generator, SeedSequence
from numpy.typing import NDArray

Words = NDArray[np.uint32]
_FEWEST_IN_BULK, _AT_ONCE, _BLOCK = 8, 32, 2048


class Streams:
    """The generators of one step of one cell, by replication number.

    The seed and the names are hashed to 256 bits, and NumPy's `SeedSequence` mixes those with the
    replication number. Stored studies can be extended only while this stays exactly as it is.
    """

    def __init__(self, seed: int, *names: str) -> None:
        self._key = hashlib.sha256(json.dumps([seed, *names]).encode()).digest()

    def __call__(self, replication: int = 0) -> Generator:
        return Generator(PCG64DXSM(_sequence(self._key, replication)))

    def each(self, replications: Sequence[int]) -> Iterator[Generator]:
        """The same generators, at a fifth of the cost."""
        if len(replications) < _FEWEST_IN_BULK:
            yield from map(self, replications)
            return
        key = self._key
        pool = SeedSequence(np.frombuffer(key, "<u4").astype(np.uint32)).pool
        for start in range(0, len(replications), _BLOCK):
            block = replications[start : start + _BLOCK]
            pairs = zip(block, _states(np.asarray(pool), block), strict=True)
            # A few at once, since between a user's calls this code is cold and far slower.
            while few := list(itertools.islice(pairs, _AT_ONCE)):
                yield from [Generator(PCG64DXSM(_Primed(key, *pair))) for pair in few]

    def side_seed(self, replication: int, purpose: str) -> bytes:
        """256 bits for another generator, independent of the replication's own."""
        return hashlib.sha256(b"%b%d %b" % (self._key, replication, purpose.encode())).digest()


def _sequence(key: bytes, replication: int) -> SeedSequence:
    return SeedSequence(np.frombuffer(key + replication.to_bytes(4, "little"), "<u4").astype(np.uint32))


def _powers(first: int, factor: int, exponents: range) -> Words:
    return np.array([first * pow(factor, exponent, 2**32) % 2**32 for exponent in exponents], np.uint32)


# The multipliers that O'Neill's seed_seq_fe, which is NumPy's, has reached at a ninth word and at its output.
_ABSORB = _powers(0x43B0D7E5, 0x931E8875, range(32, 37))
_EMIT = _powers(0x8B51F9DD, 0x58F38DED, range(9))


def _states(pool: Words, replications: Sequence[int]) -> NDArray[np.uint64]:
    """What `generate_state(4, uint64)` gives once each number has joined a pool of eight words."""

    def folded(words: NDArray[Any]) -> NDArray[Any]:
        return words ^ (words >> 16)

    hashed = folded((np.array(replications, np.uint32)[:, None] ^ _ABSORB[:-1]) * _ABSORB[1:])
    pools = folded(pool * np.uint32(0xCA01F9DD) - hashed * np.uint32(0x4973F715))
    words = folded((np.concatenate([pools, pools], axis=1) ^ _EMIT[:-1]) * _EMIT[1:])
    return words.astype("<u4", copy=False).view("<u8").astype(np.uint64, copy=False)


class _Primed(SeedSequence):
    """Knows the state that a bit generator asks for first, and becomes the real sequence if asked more."""

    def __init__(self, key: bytes, replication: int, state: NDArray[np.uint64]) -> None:
        self._origin, self._first = (key, replication), [state]

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._first.pop() if self._first else self._real.generate_state(n_words, dtype)

    @functools.cached_property
    def _real(self) -> SeedSequence:
        return _sequence(*self._origin)

    def __reduce__(self) -> Any:
        return self._real.__reduce__()

    def __repr__(self) -> str:
        return repr(self._real)


for _name in ("entropy", "n_children_spawned", "pool", "pool_size", "spawn", "spawn_key", "state"):
    setattr(_Primed, _name, property(lambda self, name=_name: getattr(self._real, name)))  # type: ignore[misc]
