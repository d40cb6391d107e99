"""Sizing an adaptive cluster from the work that is left.

Dask's own rule looks at the queued tasks, of which there are deliberately few, so it would never grow. It
also cancels a queued job whenever it wants fewer workers than one job holds.
"""

import math
from typing import Any

from distributed.deploy import Adaptive

from mcbench.cluster.executor import Demand

_SECONDS_WORTH_A_THREAD = 30


def workers_wanted(demand: Demand, planned: int, threads_each: float, per_job: int) -> int:
    """Grow while each thread would have enough to do; shrink only when there is nothing to give one."""
    usable = math.ceil(demand.replications / threads_each)
    worthwhile = math.ceil((demand.seconds or 0) / _SECONDS_WORTH_A_THREAD / threads_each)
    return math.ceil(min(usable, max(worthwhile, planned, 1)) / per_job) * per_job


class WorkAdaptive(Adaptive):
    demand = Demand(1, None)

    async def target(self) -> int:
        cluster: Any = self.cluster
        threads = [worker["nthreads"] for worker in cluster.scheduler_info["workers"].values()]
        threads_each = sum(threads) / len(threads) if threads else 1
        return workers_wanted(self.demand, len(self.plan), threads_each, workers_per_job(cluster))


def workers_per_job(cluster: Any) -> int:
    return len((getattr(cluster, "new_spec", None) or {}).get("group", [""]))
