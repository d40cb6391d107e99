"""Performance measures, each with its Monte Carlo standard error.

No error formula assumes normal estimates. Sums are taken in units of the largest deviation, so that
fourth powers neither overflow nor underflow.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcbench.analysis.intervals import ROUNDING, has_own_interval, holds, limits_of, normal_quantile, rejects
from mcbench.analysis.replicates import Replicates
from mcbench.analysis.student import critical
from mcbench.analysis.tails import is_heavy, pareto_shape, small_study_share, tail_shape, unseen
from mcbench.methods.arrays import Floats
from mcbench.study.limits import DEFAULT_LEVEL

LEVEL = 0.95  # of the Monte Carlo intervals, whatever the level of the estimators' own
NORMAL_QUANTILE = normal_quantile(LEVEL)

# The power of the error's scale in each second-moment measure: it is ∝ n^(−power / 2) at the usual rate.
SECOND_MOMENTS = {
    "variance": 2,
    "mse": 2,
    "empirical_se": 1,
    "rmse": 1,
    "relative_rmse": 1,
    "model_se": 1,
    "n_variance": 0,
    "n_mse": 0,
    "efficiency": 0,
}


class Measured(NamedTuple):
    value: float
    mcse: float
    replications: int

    def times(self, factor: float) -> "Measured":
        return Measured(self.value * factor, self.mcse * abs(factor), self.replications)

    def plus(self, shift: float) -> "Measured":
        return Measured(self.value + shift, self.mcse, self.replications)


def measure(
    group: Replicates,
    truth: float | None,
    sample_size: float | None,
    *,
    brief: bool = False,
    level: float = DEFAULT_LEVEL,
) -> dict[str, Measured]:
    """Every measure that these results allow. `brief` leaves out the quantiles, which need sorting."""
    found: dict[str, Measured] = {}
    count = group.estimate.size
    if group.summed:
        return _total(group)
    if count:
        found |= moments(group.estimate, truth, sample_size)
        found |= _intervals(group, truth, found["mean"].value, level)
        found |= {} if brief else _quantiles(group.estimate, truth)
        if group.is_centred and group.replication_truth is not None:
            estimates = np.sort(group.estimate + group.replication_truth)
            found |= {"mean": moments(estimates, None)["mean"], "median": _quantile(estimates, 0.5)}
    if count > 2 and not never_varied(group, truth):
        found |= {} if brief or truth is None else _limits(group.estimate, None)
        found.pop("heavy_tailed", None)  # with a truth, the flag is the MSE's
        found |= _limits(group.estimate, truth)
    if math.isfinite(group.seconds):
        found["seconds"] = Measured(group.seconds, math.nan, count)
    means = {"evaluations": group.evaluations} | {f"mean_{name}": m for name, m in group.diagnostics.items()}
    found |= {name: Measured(mean.mean, mean.error, mean.count) for name, mean in means.items() if mean.count}
    counts = {"failed": group.failed, "warned": group.warned, "unconverged": group.unconverged}
    counts |= {"never_varied": 1} if never_varied(group, truth) else {}
    return found | _counted(group, counts)


def _counted(group: Replicates, counts: dict[str, int]) -> dict[str, Measured]:
    counts |= {"excluded": group.excluded} if group.excluded else {}
    return {name: Measured(value, math.nan, group.estimate.size) for name, value in counts.items()}


def _total(group: Replicates) -> dict[str, Measured]:
    found = moments(group.estimate, 0) if group.estimate.size else {}
    if group.estimate.size > 2 and not never_varied(group, 0):
        found |= _limits(group.estimate, 0)
    names = {f"mse{end}": f"total_mse{end}" for end in ("", "_lower", "_upper")} | {
        "heavy_tailed": "heavy_tailed"
    }
    return {names[name]: own for name, own in found.items() if name in names} | _counted(
        group, {"failed": group.failed}
    )


def never_varied(group: Replicates, truth: float | None) -> bool:
    """Whether the estimates are all one value, and not the truth: the mark of an event never seen."""
    values = group.estimate
    return bool(
        values.size > 2
        and values.min() == values.max()
        and not (truth is not None and math.isclose(values[0], truth))
    )


def moments(estimates: Floats, truth: float | None, sample_size: float | None = None) -> dict[str, Measured]:
    count, mean = estimates.size, float(estimates.sum()) / estimates.size
    found = {"mean": Measured(mean, math.nan, count)}
    if count > 1:
        squares, unit = scaled_squares(estimates, mean)
        variance, fourth = float(squares.sum()) / (count - 1), float(squares @ squares) / count
        error = math.sqrt(max(fourth - variance**2 * (count - 3) / (count - 1), 0) / count)
        found["mean"] = Measured(mean, unit * math.sqrt(variance / count), count)
        found["variance"], found["empirical_se"] = _square_and_root(Measured(variance, error, count), unit)
        del squares
    if truth is not None:
        found["bias"] = found["mean"].plus(-truth)
        squares, unit = scaled_squares(estimates, truth)
        found["mse"], found["rmse"] = _square_and_root(_mean(squares), unit)
        if truth:
            found["relative_bias"] = found["bias"].times(1 / truth)
            found["relative_rmse"] = found["rmse"].times(1 / abs(truth))
    if sample_size:
        found |= {
            f"n_{name}": found[name].times(sample_size) for name in ("variance", "mse") if name in found
        }
    return found


def scaled_squares(values: Floats, centre: float) -> tuple[Floats, float]:
    """((values − centre) / unit)², and the unit."""
    deviations = values - centre
    unit = max(float(deviations.max()), -float(deviations.min())) or 1.0
    deviations /= unit
    return np.square(deviations, out=deviations), unit


def _intervals(group: Replicates, truth: float | None, mean: float, level: float) -> dict[str, Measured]:
    found, count = dict[str, Measured](), group.estimate.size
    if limits := limits_of(group, level):
        zero = -group.replication_truth if group.is_centred and group.replication_truth is not None else 0.0
        found |= {} if truth is None else {"coverage": _share(holds(limits, truth))}
        found |= {
            "bias_eliminated_coverage": _share(holds(limits, mean)),
            "power": _share(~holds(limits, zero)),
        }
        with np.errstate(invalid="ignore"):  # both limits may be the same infinity
            widths = (limits[1] - limits[0])[~np.isnan(limits[0])]
        del limits
        unit = float(widths.max()) or 1.0
        is_finite = math.isfinite(unit)
        found["interval_width"] = (
            _mean(widths / unit).times(unit) if is_finite else Measured(math.inf, math.nan, widths.size)
        )
        del widths
    if has_own_interval(group):
        given = found["power"].replications if found else 0
        found["without_interval"] = Measured(count - given, math.nan, count)
    if group.p_value is not None and (p_values := group.p_value[~np.isnan(group.p_value)]).size:
        found["power"] = _share(rejects(p_values, level))
        found["without_p_value"] = Measured(count - p_values.size, math.nan, count)
    if (known := np.isfinite(group.std_error)).any():
        chosen = slice(None) if known.all() else known
        found |= _model_errors(group.estimate[chosen], group.std_error[chosen])
    return found


def _share(events: NDArray[np.bool_]) -> Measured:
    share = np.count_nonzero(events) / events.size
    return Measured(share, math.sqrt(share * (1 - share) / events.size), events.size)


def _model_errors(estimates: Floats, std_errors: Floats) -> dict[str, Measured]:
    variances, unit = scaled_squares(std_errors, 0)
    found = {"model_se": _square_and_root(_mean(variances), unit)[1]}
    squares, spread_unit = scaled_squares(estimates, float(estimates.mean()))
    if squares.size > 1 and squares.any() and variances.any():
        model, empirical = float(variances.mean()), float(squares.sum()) / (squares.size - 1)
        ratio = unit / spread_unit * math.sqrt(model / empirical)
        variances /= model
        squares /= squares.mean()
        variances -= squares  # each replication's influence on the log ratio of the variances
        del squares
        found["relative_error_model_se"] = Measured(
            ratio - 1, ratio * _mean(variances).mcse / 2, variances.size
        ).times(100)
    return found


def _quantiles(estimates: Floats, truth: float | None) -> dict[str, Measured]:
    ordered = np.sort(estimates)
    found = {"median": _quantile(ordered, 0.5)}
    centre = found["median"].value if truth is None else truth
    ordered -= centre
    if truth is not None:
        levels = {"error_q05": 0.05, "median_error": 0.5, "error_q95": 0.95}
        found |= {name: _quantile(ordered, level) for name, level in levels.items()}
    np.abs(ordered, out=ordered).sort()
    if truth is not None:
        levels = {"median_absolute_error": 0.5, "absolute_error_q90": 0.9}
        found |= {name: _quantile(ordered, level) for name, level in levels.items()}
    if ordered[-1] > 100 * ROUNDING * abs(centre) and math.isfinite(shape := pareto_shape(ordered)):
        found["pareto_shape"] = Measured(shape, math.nan, ordered.size)
    return found


def second_moment_limits(estimates: Floats, truth: float | None) -> tuple[float, float, bool]:
    """The 95% limits of the RMSE, or with no truth of the empirical SE, and whether the tail is heavy.

    A sample that lacks its large errors has a low mean square and a low standard error at once, so the
    upper limit allows for what it has not shown. One that has too many calls for a lower limit in logs.
    """
    count = estimates.size
    centre = float(estimates.sum()) / count if truth is None else truth
    squares, unit = scaled_squares(estimates, centre)
    mean, error, _ = _mean(squares)
    if not mean or unit <= 100 * ROUNDING * abs(centre):
        return 0.0, unit * bool(mean), False
    margin = critical(count - 1, 1 - LEVEL) * error
    upper = mean + margin + unseen(1.0, tail_shape(squares), count, 1 - LEVEL)
    upper += mean * small_study_share(count) * (error > 0)
    scale = unit * math.sqrt(count / (count - 1) if truth is None else 1)
    return scale * math.sqrt(mean * math.exp(-margin / mean)), scale * math.sqrt(upper), is_heavy(squares)


def _limits(estimates: Floats, truth: float | None) -> dict[str, Measured]:
    lower, upper, heavy = second_moment_limits(estimates, truth)
    square, root = ("variance", "empirical_se") if truth is None else ("mse", "rmse")
    values = {f"{root}_lower": lower, f"{root}_upper": upper}
    values |= {f"{square}_lower": lower * lower, f"{square}_upper": upper * upper}
    values |= {"heavy_tailed": 1} if heavy else {}
    return {name: Measured(value, math.nan, estimates.size) for name, value in values.items()}


def _quantile(ordered: Floats, level: float) -> Measured:
    """The error comes from the order statistics that bound the distribution-free interval."""

    def at(share: float) -> float:
        index, part = divmod(share * (ordered.size - 1), 1)
        low, high = ordered[int(index)], ordered[min(int(index) + 1, ordered.size - 1)]
        return float(low + part * (high - low))

    spread = math.sqrt(level * (1 - level) / ordered.size)
    low, high = max(level - NORMAL_QUANTILE * spread, 0), min(level + NORMAL_QUANTILE * spread, 1)
    error = spread * (at(high) - at(low)) / (high - low) if ordered.size > 1 else math.nan
    return Measured(at(level), error, ordered.size)


def _mean(values: Floats) -> Measured:
    count, mean = values.size, float(values.sum()) / values.size
    deviations = values - mean
    error = math.sqrt(float(deviations @ deviations) / (count * (count - 1))) if count > 1 else math.nan
    return Measured(mean, error, count)


def _square_and_root(square: Measured, unit: float) -> tuple[Measured, Measured]:
    root = math.sqrt(square.value)
    error = square.mcse / (2 * root) if root else square.mcse
    return square.times(unit).times(unit), Measured(root, error, square.replications).times(unit)
