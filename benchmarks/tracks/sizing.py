"""Sizing the peers whose cost is not known beforehand, by pilots that look only at the count."""

import contextlib
import csv
import inspect
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.tracks.catalogue import entries_of, load
from mcbench.study import shipped
from mcbench.study.scenario import definition_of
from mcbench.study.track import Counted, Instance

_COLUMNS = ["track", "estimator", "problem", "evaluations", "size"]
_PATIENCE = 3  # a pilot is given up at this many budgets


class Pilot(NamedTuple):
    share: float  # the size to start from, over the budget
    least: int
    instances: int  # the costliest of which decides
    fill: float  # the share of the budget to aim at
    block: int = 10  # of which the size is a multiple, since OpenTURNS rounds it down


PILOTS = {
    "openturns-subset": Pilot(0.1, 50, 6, 1.0),
    "openturns-cross-entropy": Pilot(0.1, 50, 4, 1.0),
    "openturns-nais": Pilot(0.1, 50, 2, 1.0),
    "dynesty": Pilot(0.005, 20, 1, 0.85, 1),
}


def size_missing(track: str, entry: str) -> None:
    """Add to sizes.csv what it lacks for this entry, a line at a time."""
    definition, known = definition_of(load(track)), shipped.shipped_sizes(track, entry)
    (grid,), path = definition.grid, shipped.FOLDER / "sizes.csv"
    for problem in grid["problem"] if entry in PILOTS else ():
        share, dim = PILOTS[entry].share, definition.setups["dim"](problem)

        def draw(rng: np.random.Generator, problem: str = problem, dim: int = dim) -> Instance:
            assert definition.sampler
            return definition.sampler(rng, problem, dim)

        for budget in sorted(grid["evaluations"], reverse=True):
            if (size := known.get((problem, budget))) is None:
                size = _size(
                    entries_of(track)[entry].function, draw, budget, PILOTS[entry]._replace(share=share)
                )
                with path.open("a", newline="") as file:
                    lines = [_COLUMNS] * (not file.tell()) + [[track, entry, problem, budget, size]]
                    csv.writer(file, lineterminator="\n").writerows(lines)
            share = min(size / budget, 0.5)
    shipped.shipped_table.cache_clear()


def _size(entry: Any, draw: Callable[[np.random.Generator], Instance], budget: int, pilot: Pilot) -> int:
    """The cost is taken to be proportional to the size, which is tried again after a large change.

    Too small a size can cost more, as when few live points cannot separate modes. Then the cheapest is kept.
    """

    def allowed(size: int) -> int:
        return max(size - size % pilot.block, pilot.least)

    rng, size = np.random.default_rng([1, budget]), allowed(round(pilot.share * budget))
    tried: list[tuple[int, int]] = []
    for _ in range(3):
        costs = [_cost(entry, draw(rng), _PATIENCE * budget, size, rng) for _ in range(pilot.instances)]
        finished = [cost for cost in costs if cost < 0.95 * _PATIENCE * budget]
        if not finished and "evaluations" not in inspect.signature(entry).parameters:
            break  # it never reaches the threshold, and fewer draws would not help
        tried.append((cost := max(finished or costs), size))
        if min(tried)[0] < cost and min(tried)[1] > size:
            return min(tried)[1]
        size = allowed(int(size * (change := pilot.fill * budget / cost)))
        if 0.6 < change < 2 or size == pilot.least:
            break
    return size


def _cost(entry: Any, instance: Instance, limit: int, size: int, rng: np.random.Generator) -> int:
    function, offered = Counted(instance, limit), {"dim": instance.dim, "evaluations": limit, "rng": rng}
    names = inspect.signature(entry).parameters
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
        entry(function, size=size, **{name: value for name, value in offered.items() if name in names})
        return function._asked
    return limit
