"""Running a cell until its RMSEs are known well enough."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mcbench.analysis.measures import ROUNDING, moments, never_varied
from mcbench.analysis.replicates import Groups, gather
from mcbench.store.reader import StoredStudy
from mcbench.study.jobs import Job
from mcbench.study.rows import Place, Rows
from mcbench.study.work import Work

FIRST_LOOK = 100
_MOST_GROWTH = 4


@np.errstate(all="warn", under="ignore")  # a study's file may have set others
def next_looks(
    study: StoredStudy, looks: Sequence[tuple[Work, Job, int]], precision: float
) -> dict[Place, int]:
    """For the cells whose first so many replications are not enough, the count at which to look next.

    It depends on those replications alone, so neither scheduling nor an interruption can change it.
    Looks fall on the ladder 100 × 2^(k/2).
    """
    cells, later = {job.place: (work, count) for work, job, count in looks}, {}

    def first(batches: Iterator[Rows]) -> Iterator[Rows]:
        for rows in batches:
            counts = np.array([cells[own[:2]][1] if own[:2] in cells else 0 for own in rows.labels])
            yield rows.take(rows.replication < counts[rows.label])

    for handful in study.in_handfuls(cells):
        for place, groups in study.scan(handful, lambda batches: gather(first(batches))).items():
            work, count = cells[place]
            if (worst := _worst_error(groups, work.estimators, work.truths[place[1]])) > precision:
                needed = count * min((worst / precision) ** 2, _MOST_GROWTH)
                rung = math.ceil(2 * math.log2(needed / FIRST_LOOK) - 1e-9)
                later[place] = max(round(FIRST_LOOK * 2 ** (rung / 2)), count + 1)
    return later


def _worst_error(groups: Groups, estimators: Sequence[str], truths: dict[str, float]) -> float:
    worst = 0.0
    for (estimator, target), group in groups.items():
        if estimator in estimators and group.estimate.size:
            found = moments(group.estimate, truths.get(target))
            spread = found.get("rmse") or found.get("empirical_se")
            if group.estimate.size < 2 or spread is None or never_varied(group, truths.get(target)):
                worst = math.inf
            elif spread.value > 100 * ROUNDING * abs(found["mean"].value):
                worst = max(worst, spread.mcse / spread.value)
    return worst
