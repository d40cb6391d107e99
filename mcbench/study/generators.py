"""Generators that code draws from without being handed them: the global ones, and a module's own.

Each is seeded from the stream of the call that is about to run, and is put back as it was afterwards.
"""

import contextlib
import functools
import os
import random
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mcbench.study.streams import Streams

GLOBAL: dict[str, Any] = {"numpy": np.random.normal.__self__, "python": random.random.__self__}  # type: ignore[attr-defined]
NUMBA = "numba"  # stands for the two generators of compiled code
_forks: list[None] = []
os.register_at_fork(before=lambda: _forks.append(None))


def is_generator(value: Any) -> bool:
    kinds = np.random.Generator | np.random.RandomState | random.Random
    return isinstance(value, kinds) and not isinstance(value, random.SystemRandom)


def is_sequence(value: Any) -> bool:
    """A quasi-random sequence goes on from where its last user left it, and no seed can mend that."""
    return any(
        kind.__name__ in ("Sobol", "Halton") and "scipy" in kind.__module__ for kind in type(value).__mro__
    )


def seed(generators: Iterable[tuple[str, Any]], streams: Streams, replication: int) -> None:
    for name, generator in generators:
        if generator is NUMBA:
            # It takes only 32 bits, so replications count up from one number and no two can share a seed.
            first = int.from_bytes(streams.side_seed(0, name)[:4], "little")
            _numba_seeder()((first + 2 * replication) % 2**32)
            continue
        bits = streams.side_seed(replication, name)
        if isinstance(generator, random.Random):
            generator.seed(int.from_bytes(bits, "little"))
        elif isinstance(generator, np.random.Generator):
            fresh = type(generator.bit_generator)(np.frombuffer(bits, "<u4"))
            _restore(generator, fresh.__getstate__())  # with the sequence that it spawns from
        else:
            try:
                generator.seed(np.frombuffer(bits, "<u4"))
            except TypeError:  # only a Mersenne twister can be seeded in place
                kind = getattr(np.random, generator.get_state(legacy=False)["bit_generator"])
                generator.set_state(kind(np.frombuffer(bits, "<u4")).state)


@contextlib.contextmanager
def borrowed(generators: Iterable[Any]) -> Iterator[None]:
    """Put these generators back on leaving."""
    states = [(g, _state(g)) for g in generators if g is not NUMBA]
    try:
        yield
    finally:
        for generator, state in states:
            _restore(generator, state)


def watch() -> Callable[[], set[str]]:
    """A function that names the global generators that have been used since this call."""

    def marks() -> dict[str, Any]:
        state = _state(GLOBAL["numpy"])
        words = {name: np.asarray(value).tobytes() for name, value in state["state"].items()}
        # A forked process draws from a copy of NumPy's, which leaves no mark here.
        return {"numpy": (words, state["has_gauss"], len(_forks)), "python": _state(GLOBAL["python"])}

    seed(GLOBAL.items(), Streams(0), 0)  # so that code that sets its own seed leaves a mark too
    before = marks()
    return lambda: {name for name, mark in marks().items() if mark != before[name]}


def _state(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.__getstate__()
    return generator.get_state(legacy=False)


def _restore(generator: Any, state: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(state)
    elif hasattr(generator, "bit_generator"):
        generator.bit_generator.__setstate__(state)
    else:
        generator.set_state(state)


@functools.cache
def _numba_seeder() -> Callable[[int], None]:
    import numba

    @numba.njit("void(int64)")
    def seeder(number: int) -> None:
        np.random.seed(number)  # noqa: NPY002
        random.seed(number ^ 1)

    return seeder
