"""The result that estimators share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from mcbench.errors import InputError


@dataclass(frozen=True, slots=True)
class Estimate:
    """A Monte Carlo estimate and what is known of its error.

    `dof` makes intervals Student's t instead of normal. `evaluations` counts calls of the integrand.
    `log_value` is given for positive quantities, and survives where `value` under- or overflows.
    A diagnostic `converged` of 0 marks an iteration that reached its limit.
    """

    value: float
    std_error: float | None = None
    dof: float | None = None
    evaluations: int | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    log_value: float | None = None

    def __float__(self) -> float:
        return float(self.value)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The central confidence interval."""
        from scipy import special

        if self.std_error is None:
            raise InputError("this estimate has no standard error, so it has no interval")
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, not {level}")
        upper = (1 + level) / 2
        quantile = special.ndtri(upper) if self.dof is None else special.stdtrit(self.dof, upper)
        return float(self.value - quantile * self.std_error), float(self.value + quantile * self.std_error)


def with_log(estimate: Estimate) -> Estimate:
    """Fill in `log_value`, for a method that does not work in logs."""
    return replace(estimate, log_value=math.log(estimate.value)) if estimate.value > 0 else estimate
