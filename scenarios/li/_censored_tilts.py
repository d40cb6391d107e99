"""Tilts of the inventory model's censored demand X itself: q(x) ∝ exp(Σ b_j x_j) f(x).

A month's X has an atom at zero and a density above it. Both are tabulated for each tilt, on a grid of step 1
that is good to about 1e-5, and draws come from inverting the tables.
"""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.li._inventory import Model, TiltedProposals
from mcbench.scenarios.li._inventory_reference import monthly_density

_TILTS = 0.001, 0.05  # a bracket for Table 4's means


@dataclasses.dataclass(frozen=True)
class CensoredTilts:
    """`tables[month][b]` is E[exp(bX); X ≤ x] at x = 0, 1, 2, ..."""

    tables: tuple[dict[float, Floats], ...]

    def cumulant(self, b: Floats) -> Floats:
        """ln E exp(bX), for (proposals, months) tilts."""
        return np.log([[own[tilt][-1] for own, tilt in zip(self.tables, row, strict=True)] for row in b])

    def simulate(self, b: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """X, of shape (months, draws), as both the tilted statistic and the demand."""
        drawn = rng.random(b.shape)
        for row, tilts, own in zip(drawn, b, self.tables, strict=True):
            for tilt, table in own.items():
                chosen = tilts == tilt
                row[chosen] = np.interp(row[chosen] * table[-1], table, np.arange(len(table)))
        return drawn, drawn


def censored_proposals(
    model: Model, settings: Sequence[tuple[Sequence[int], float | None]]
) -> TiltedProposals:
    """For each set of months, the one tilt of them under which all three months' X add up to that mean."""

    @functools.cache
    def above_zero(month: int, tilt: float) -> Floats:
        density = np.maximum(monthly_density(model, month, tilt), 0)
        return np.append(0, np.cumsum(density[1:] + density[:-1]) / 2)

    def table(month: int, tilt: float) -> Floats:
        return 1 - above_zero(month, 0.0)[-1] + above_zero(month, tilt)

    def excess(c: float, months: Sequence[int], mean: float) -> float:
        tables = [table(month, c * chosen) for month, chosen in enumerate(months)]
        return sum(np.trapezoid(1 - own / own[-1]) for own in tables) - mean

    tilts = np.zeros((len(settings), 3))
    for row, (months, mean) in zip(tilts, settings, strict=True):
        if mean is not None:
            row[:] = np.multiply(months, optimize.brentq(excess, *_TILTS, args=(months, mean), xtol=1e-9))
    tables = tuple({b: table(month, b) for b in own} for month, own in enumerate(tilts.T.tolist()))
    return TiltedProposals(CensoredTilts(tables), tilts)
