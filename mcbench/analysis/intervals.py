"""Each replication's interval and test: the estimator's own, or those that its standard error gives."""

import functools
import statistics

import numpy as np
from numpy.typing import NDArray

from mcbench.analysis.replicates import Replicates
from mcbench.methods.arrays import Floats

ROUNDING = 1e-14  # relative errors below this are arithmetic, not Monte Carlo


def limits_of(group: Replicates, level: float) -> tuple[Floats, Floats] | None:
    """NaN where a replication has none. Own intervals are never mixed with those from standard errors."""
    if group.lower is not None or group.upper is not None:
        endless = np.full(group.estimate.size, np.inf)
        lower, upper = (
            -endless if group.lower is None else group.lower,
            endless if group.upper is None else group.upper,
        )
        lacking = np.isnan(lower) | np.isnan(upper)
        return None if lacking.all() else (np.where(lacking, np.nan, lower), np.where(lacking, np.nan, upper))
    if not np.isfinite(group.std_error).any():
        return None
    widths = _quantiles(group.dof, level) * group.std_error
    widths[np.isinf(widths)] = np.nan
    return group.estimate - widths, np.add(group.estimate, widths, out=widths)


def has_own_interval(group: Replicates) -> bool:
    return group.lower is not None or group.upper is not None


def holds(limits: tuple[Floats, Floats], centre: float | Floats) -> NDArray[np.bool_]:
    """For the replications that have an interval."""
    slack = ROUNDING * np.abs(centre)
    return ((limits[0] <= centre + slack) & (limits[1] >= centre - slack))[~np.isnan(limits[0])]


def rejects(p_values: Floats, level: float) -> NDArray[np.bool_]:
    return p_values < error_rate(level)


def error_rate(level: float) -> float:
    """Rounded, since 1 − 0.95 is a little above 0.05, which is a p-value that resampling can give exactly."""
    return float(f"{1 - level:.12g}")


@functools.cache
def normal_quantile(level: float) -> float:
    return statistics.NormalDist().inv_cdf((1 + level) / 2)


def _quantiles(dof: Floats, level: float) -> Floats | float:
    """Student's t where there are degrees of freedom, and otherwise normal."""
    if not np.isfinite(dof).any():
        return normal_quantile(level)
    from scipy import special

    if dof.min() == dof.max():
        return float(special.stdtrit(float(dof[0]), (1 + level) / 2))
    distinct = np.unique(dof)
    student = special.stdtrit(distinct.astype(float), (1 + level) / 2)
    return np.where(np.isfinite(distinct), student, normal_quantile(level))[np.searchsorted(distinct, dof)]
