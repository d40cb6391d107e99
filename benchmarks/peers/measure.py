"""Side-by-side measurement: a ratio taken in one run survives a noisy machine."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Ratio:
    """Two costs in one unit, lower being better. `target` is the least `peer / ours` aimed for."""

    task: str
    peer_name: str
    peer: float
    ours: float
    unit: str
    target: float | None = None
    note: str = ""


def alternate(
    *sides: Callable[[], Any], rounds: int = 3, clock: Callable[[], float] = time.process_time
) -> list[tuple[float, Any]]:
    """Each side's least seconds and its answer. Sides take turns, so that drift hits them alike."""
    best: list[tuple[float, Any]] = [(float("inf"), None)] * len(sides)
    for _ in range(rounds):
        for index, side in enumerate(sides):
            start = clock()
            answer = side()
            best[index] = min(clock() - start, best[index][0]), answer
    return best
