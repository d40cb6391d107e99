"""Whether the draws of an adaptive importance sampler can support its standard error.

Early stages are expected to have rough weights, so the tail is judged on the later half.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcbench.methods.adaptive.stage import AdaptiveStage, log_terms
from mcbench.methods.arrays import Floats
from mcbench.methods.caution import caution
from mcbench.methods.estimate import Estimate
from mcbench.methods.forgotten import has_forgotten, witnesses
from mcbench.methods.proposals import as_proposal
from mcbench.methods.weight_checks import LEAST_ESS, warn_of_weights

_REMEDY = "use more draws in each stage, and a start that is nearer, wider or has heavier tails"
_FORGOTTEN = (
    "the last proposal has dropped a region in which earlier stages found a share of the answer, so the "
    "estimate may be wrong by more than its standard error; use a mixture with a component for each mode"
)
_LOG_ROUNDING = math.log(1e-12)


def check_staged_mean(history: Sequence[AdaptiveStage], pooled: Estimate) -> dict[str, float]:
    """Warn if need be, and give the diagnostics."""
    logs = [log_terms(stage) for stage in history]
    diagnostics = check_terms(logs[len(logs) // 2 :])
    if forgot(history, logs, log_error_of(pooled)):
        caution(_FORGOTTEN)
    return diagnostics


def check_staged_ratio(history: Sequence[AdaptiveStage], pooled: Estimate) -> dict[str, float]:
    """The same for a self-normalised estimate, in which one early draw can outweigh all the later ones."""
    ess = pooled.diagnostics.get("ess", len(history[-1].points))
    diagnostics = check_ratio(history if ess < LEAST_ESS else history[len(history) // 2 :])
    log_error = pooled.diagnostics["log_z"] - math.log(ess) / 2
    if forgot(history, [stage.log_weights for stage in history], log_error):
        caution(_FORGOTTEN)
    return diagnostics


def check_ratio(stages: Sequence[AdaptiveStage]) -> dict[str, float]:
    """Judge the numerator and the denominator of these stages together."""
    weights, terms = [stage.log_weights for stage in stages], [log_terms(stage) for stage in stages]
    return warn_of_weights("the target", _REMEDY, _scaled(weights), _scaled(terms))


def check_terms(logs: Sequence[Floats], remedy: str = _REMEDY) -> dict[str, float]:
    """Judge the log terms of some stages together."""
    return warn_of_weights("the integrand", remedy, _scaled(logs))


def forgot(history: Sequence[AdaptiveStage], logs: Sequence[Floats], log_error: float) -> bool:
    """Whether the last stage is out of reach of mass that others saw. `logs` are each stage's log terms."""
    if len(history) < 2 or math.isnan(log_error):
        return False
    sources = [(as_proposal(stage.proposal).log_density, len(stage.points)) for stage in history]
    points, log_heights = [], []
    for stage, (log_density, _), own in zip(history[:-1], sources, logs, strict=False):
        kept = witnesses(own)
        points.append(stage.points[kept])
        log_heights.append(own[kept] + log_density(points[-1]))
    return has_forgotten(
        np.concatenate(points),
        np.concatenate(log_heights),
        earlier=sources[:-1],
        final=sources[-1:],
        log_largest=logs[-1].max() - math.log(len(logs[-1])),
        log_error=log_error,
    )


def log_error_of(estimate: Estimate) -> float:
    """NaN where there is no standard error, or floating point cannot hold it."""
    if estimate.std_error is None or (estimate.value == 0 and estimate.log_value is not None):
        return math.nan
    with np.errstate(divide="ignore"):
        return float(max(np.log(estimate.std_error), np.log(abs(estimate.value)) + _LOG_ROUNDING))


def _scaled(logs: Sequence[Floats]) -> Floats:
    joined = np.concatenate(logs)
    return np.exp(joined - max(joined.max(), -np.finfo(float).max))
