"""`multisample` beside pymbar: the solve and the covariance, on harmonic oscillators."""

import logging
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from benchmarks.peers.measure import Ratio, alternate
from mcbench.methods import multisample
from mcbench.methods.arrays import Floats

# States, draws from each, calls in a timing, rounds, and the least ratio aimed for.
SIZES = [(3, 50, 20, 7, 10.0), (20, 1000, 1, 3, 20.0), (100, 1000, 1, 1, 20.0)]
_SMALLEST_TRACED = 2**20  # bytes; below this, fixed overheads swamp the input


def oscillators(states: int, draws: int) -> Floats:
    """Reduced potentials of oscillators one unit apart, whose widths grow from 1 to 2."""
    centres, widths = np.arange(states)[:, None], np.linspace(1, 2, states)[:, None]
    x = np.random.default_rng(0).normal(centres, widths, (states, draws)).ravel()
    return ((x - centres) / widths) ** 2 / 2


def compare(quick: bool) -> list[Ratio]:
    with _contained():
        return [_ratio(*size) for size in (SIZES[:2] if quick else SIZES)]


@contextmanager
def _contained() -> Iterator[None]:
    """pymbar logs advice as it is imported, and reseeds NumPy's global generator at every solve."""
    logger = logging.getLogger("pymbar")
    level, state = logger.level, np.random.get_state()  # noqa: NPY002
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
        np.random.set_state(state)  # noqa: NPY002


def _ratio(states: int, draws: int, calls: int, rounds: int, target: float) -> Ratio:
    import pymbar

    potentials, counts = oscillators(states, draws), np.full(states, draws)
    log_q = -potentials

    def peer() -> tuple[Floats, Floats]:
        for _ in range(calls):
            differences = pymbar.MBAR(potentials, counts).compute_free_energy_differences()
        return -differences["Delta_f"][0], differences["dDelta_f"][0]

    def ours() -> tuple[Floats, Floats]:
        for _ in range(calls):
            fit = multisample(log_q, counts)
        return fit.log_z, fit.std_error

    multisample(log_q, counts)  # loads the compiled kernels
    (peer_seconds, expected), (our_seconds, found) = alternate(peer, ours, rounds=rounds)
    np.testing.assert_allclose(
        found[0], expected[0], rtol=0, atol=1e-7, err_msg="log Z differs from pymbar's"
    )
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-5, err_msg="errors differ from pymbar's")

    note = ""
    if log_q.nbytes >= _SMALLEST_TRACED:
        tracemalloc.start()
        multisample(log_q, counts)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        note = f"peak extra memory {peak / log_q.nbytes:.2f} × the {log_q.nbytes / 1e6:.3g} MB input"
    task = f"multisample with covariance, {states} states × {draws:,} draws"
    return Ratio(
        task, f"pymbar {pymbar.__version__}", peer_seconds / calls, our_seconds / calls, "s", target, note
    )
