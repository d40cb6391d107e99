"""Bringing a cell's estimates to one truth for each target, and summing errors over targets."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcbench.analysis.intervals import ROUNDING
from mcbench.analysis.replicates import Groups, Replicates
from mcbench.errors import InputError
from mcbench.methods.arrays import Floats
from mcbench.study.targets import TOTAL


def centred(groups: Groups, declared: Mapping[str, float]) -> tuple[Groups, dict[str, float]]:
    """Where a target's truth varies, its estimates become errors, and its truth 0."""
    groups, truths = dict(groups), dict(declared)
    for target in {key[1] for key, group in groups.items() if group.replication_truth is not None}:
        own = {key: _truths(group, declared.get(target)) for key, group in groups.items() if key[1] == target}
        values = np.concatenate(list(own.values()))
        if np.isnan(values).any():  # a measure of some of them would pass for one of all
            truths.pop(target, None)
        elif values.min() == values.max():
            truths[target] = float(values[0])
        else:
            truths[target] = 0.0
            groups |= {key: _less(groups[key], truth) for key, truth in own.items()}
    return groups, truths


def _truths(group: Replicates, declared: float | None) -> Floats:
    drawn = (
        np.full(group.estimate.size, np.nan) if group.replication_truth is None else group.replication_truth
    )
    return drawn if declared is None else np.where(np.isnan(drawn), declared, drawn)


def _less(group: Replicates, truth: Floats) -> Replicates:
    def shifted(values: Floats) -> Floats:
        return np.where(np.abs(values - truth) <= ROUNDING * np.abs(truth), 0, values - truth)

    lower, upper = (None if own is None else shifted(own) for own in (group.lower, group.upper))
    return replace(
        group,
        estimate=shifted(group.estimate),
        lower=lower,
        upper=upper,
        replication_truth=truth,
        is_centred=True,
    )


def totals(groups: Groups, truths: Mapping[str, float]) -> Groups:
    """The length of each vector of errors, for the estimators and replications that have every target."""
    if any(target == TOTAL for _, target in groups):
        raise InputError(
            f"the total is given under the target {TOTAL!r}, and these results have such a target"
        )
    found = {}
    for estimator in dict.fromkeys(name for name, target in groups if target in truths):
        own = {
            target: group
            for (name, target), group in groups.items()
            if name == estimator and target in truths
        }
        if len(own) < len({target for _, target in groups} & truths.keys()):
            continue
        whole = functools.reduce(np.intersect1d, (group.replication for group in own.values()))
        errors = [
            g.estimate[np.searchsorted(g.replication, whole)] - truths[target] for target, g in own.items()
        ]
        first, excluded = next(iter(own.values())), max(group.excluded for group in own.values())
        found[estimator, TOTAL] = Replicates(
            whole,
            np.hypot.reduce(np.abs(errors), axis=0),
            np.full(whole.size, np.nan),
            np.full(whole.size, np.nan),
            seconds=first.seconds,
            own_seconds=first.own_seconds,
            evaluations=first.evaluations,
            failed=max(first.estimate.size + first.failed + first.excluded - whole.size - excluded, 0),
            excluded=excluded,
            summed=tuple(own),
        )
    return found
