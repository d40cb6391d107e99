"""Whether an estimator is worth its cost: the baseline's MSE over its own, at equal cost.

MSE × cost gives that only if the cheaper one's MSE falls as 1 / cost. It can always do so well, by averaging
copies of itself, and many designs do far better. So where no rate is known, the product is a bound in the
dearer one's favour, and is given only where that settles the question.
"""

import math
from collections.abc import Callable
from typing import Any

from mcbench.analysis.replicates import Replicates

EQUAL_COST, FITTED, AT_LEAST, AT_MOST, WITHHELD = (
    "equal cost",
    "fitted rate",
    "at least",
    "at most",
    "withheld",
)
_NEARLY_EQUAL = 1.1
_Slope = Callable[[bool], tuple[float, float] | None]  # ours or the baseline's, with its error


def gains(loss: float, ours: Replicates, theirs: Replicates, slope_of: _Slope) -> dict[str, Any]:
    """`loss` is our MSE over the baseline's."""
    spent, time = (
        _quotient(ours.evaluations.mean, theirs.evaluations.mean),
        _quotient(ours.seconds, theirs.seconds),
    )
    per_evaluation, basis = _at_equal_cost(loss, spent, slope_of)
    per_second, time_basis = _at_equal_cost(loss, time, slope_of)
    if basis not in (None, EQUAL_COST):
        # With unequal budgets, a quick method's time is mostly overhead, and says nothing of a larger budget.
        agrees = per_second < 1 if spent > 1 else per_second > 1
        if not (agrees and basis in (AT_LEAST, AT_MOST, FITTED)):
            per_second, time_basis = math.nan, time_basis and WITHHELD
    bases = {"second": time_basis, "evaluation": basis}
    return {
        "efficiency_per_second": per_second,
        "efficiency_per_evaluation": per_evaluation,
        "efficiency_basis": "; ".join(f"{unit}: {own}" for unit, own in bases.items() if own) or None,
    }


def _quotient(cost: float, base_cost: float) -> float:
    return cost / base_cost if cost > 0 and base_cost > 0 else math.nan


def _at_equal_cost(loss: float, cost: float, slope_of: _Slope) -> tuple[float, str | None]:
    if math.isnan(cost):
        return math.nan, None
    plain = 1 / (cost * loss) if loss else math.inf
    if 1 / _NEARLY_EQUAL <= cost <= _NEARLY_EQUAL:
        return plain, EQUAL_COST
    # A rate serves if its error moves the gain by under a quarter.
    if (fitted := slope_of(cost < 1)) and fitted[1] * abs(math.log(cost)) < 0.25:
        slope = -1 if abs(fitted[0] + 1) < 2 * fitted[1] else fitted[0]
        return plain * cost ** (slope + 1), FITTED
    if (plain > 1) == (cost < 1):
        return plain, AT_LEAST if cost < 1 else AT_MOST
    return math.nan, WITHHELD
