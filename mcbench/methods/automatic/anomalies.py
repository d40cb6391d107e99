"""Points that are higher than the known peaks explain, from which a search may reach an unknown one.

A narrow peak's basin is small, and most of it is no higher than the flank of a broad peak. So neither
scattered starts nor the highest points find it. But there h has fallen less than its distance implies.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.automatic.components import squares
from mcbench.methods.automatic.searches import Top

_OFFSET = 3  # in log height, so that ratios near a top are tame
_GROUP, _LEAST_POINTS = 200, 100
_LOOSEST, _SPREADS, _LEAST_EXCESS = 0.2, 5, 0.05


def unexplained(z: Floats, scores: Floats, tops: Sequence[Top], most: int) -> Ints:
    """The rows that stand out most. There are none if the peaks' shapes describe h poorly in any case."""
    rows = np.flatnonzero(scores > -1e30)
    if rows.size < _LEAST_POINTS or not tops:
        return rows[:0]
    fits = (_shortfalls(z[rows], scores[rows], tops, on_cube) for on_cube in (True, False))
    spread, shortfalls = min(((1.5 * np.median(np.abs(own)), own) for own in fits), key=lambda fit: fit[0])
    if not spread < _LOOSEST:
        return rows[:0]
    order = np.argsort(shortfalls)[:most]
    return rows[order[shortfalls[order] < -max(_SPREADS * spread, _LEAST_EXCESS)]]


def _shortfalls(z: Floats, scores: Floats, tops: Sequence[Top], on_cube: bool) -> Floats:
    """The log of each point's fall from the highest top, less the median for points as far from a top."""
    x, logs = (special.ndtr(z), scores) if on_cube else (z, scores - squares(z) / 2)
    levels = np.array([top.log_mass - top.component.log_volume for top in tops])
    predicted = np.full(len(z), -np.inf)
    for place, (component, *_) in enumerate(tops):
        offsets = x - (special.ndtr(component.mean) if on_cube else component.mean)
        if on_cube:
            offsets *= np.sqrt(2 * np.pi) * np.exp(np.minimum(component.mean**2, 50) / 2)
            levels[place] += component.mean @ component.mean / 2
        predicted = np.maximum(
            predicted, levels[place] - squares(component.whitened(component.mean + offsets)) / 2
        )
    expected, actual = (np.log(np.maximum(levels.max() - own + _OFFSET, 0.1)) for own in (predicted, logs))
    order, ratios = np.argsort(expected), actual - expected
    groups = np.array_split(order, max(min(len(order) // _GROUP, 30), 2))
    places, middles = ([float(np.median(own[group])) for group in groups] for own in (expected, ratios))
    return ratios - np.interp(expected, places, middles)
