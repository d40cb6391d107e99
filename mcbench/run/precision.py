"""Running a cell until its RMSEs are known well enough."""

import functools
import math

from mcbench.store.reader import StoredStudy
from mcbench.study.prepare import PreparedCell

FIRST_LOOK = 100
_MOST_GROWTH = 4


def next_look(
    study: StoredStudy, cell: PreparedCell, estimators: list[str], count: int, precision: float
) -> int | None:
    """The replication count at which to look next, or None if the first `count` are enough.

    It depends on those replications alone, so neither scheduling nor an interruption can change it.
    Looks fall on the ladder 100 × 2^(k/2).
    """
    from mcbench.analysis.measures import ROUNDING, moments, never_varied
    from mcbench.analysis.replicates import COLUMNS, gather

    groups = study.scan(cell.job.scenario, cell.job.cell, functools.partial(gather, below=count), COLUMNS)
    worst = 0.0
    for (estimator, target), group in groups.items():
        if estimator in estimators and group.estimate.size:
            found = moments(group.estimate, cell.truth.get(target))
            spread = found.get("rmse") or found.get("empirical_se")
            if group.estimate.size < 2 or spread is None or never_varied(group, cell.truth.get(target)):
                worst = math.inf
            elif spread.value > 100 * ROUNDING * abs(found["mean"].value):
                worst = max(worst, spread.mcse / spread.value)
    if worst <= precision:
        return None
    needed = count * min((worst / precision) ** 2, _MOST_GROWTH)
    return max(round(FIRST_LOOK * 2 ** (math.ceil(2 * math.log2(needed / FIRST_LOOK) - 1e-9) / 2)), count + 1)
