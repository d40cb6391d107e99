"""What a reader may choose of an analysis, and the replications that a choice leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcbench.analysis.replicates import Replicates
from mcbench.errors import unknown
from mcbench.study.limits import interval_level

EXCLUSIONS = ("unconverged", "warned", "absurd")
_FAR, _WIDE = 10, 100  # robust standard deviations from the median; times the median standard error


@dataclass(frozen=True, kw_only=True)
class Choices:
    """`level` and `total` go beyond what the scenario declared."""

    level: float | None = None
    exclude: Sequence[str] = ()
    total: bool = False

    def __post_init__(self) -> None:
        if self.level is not None:
            interval_level(self.level)
        if isinstance(self.exclude, str):
            object.__setattr__(self, "exclude", [name.strip() for name in self.exclude.split(",")])
        for name in (name for name in self.exclude if name not in EXCLUSIONS):
            raise unknown("kind of replication to exclude", name, EXCLUSIONS)


def without(group: Replicates, kinds: Sequence[str]) -> Replicates:
    left_out = np.zeros(group.estimate.size, bool)
    for kind, marks in (("unconverged", group.is_unconverged), ("warned", group.is_warned)):
        if kind in kinds and marks is not None:
            left_out |= marks == 1
    if "absurd" in kinds and not left_out.all():
        low, middle, high = np.quantile(group.estimate[~left_out], [0.25, 0.5, 0.75])
        errors = group.std_error[~left_out & np.isfinite(group.std_error)]
        if high > low:  # where most estimates are one value, the others are the events, and not absurd
            left_out |= np.abs(group.estimate - middle) > _FAR * (high - low) / 1.349
        if errors.size and (usual := np.median(errors)):
            left_out |= group.std_error > _WIDE * usual
    kept = group.take(~left_out)
    kept.excluded = int(left_out.sum())
    return kept
