"""Firth (2011), sections 3 and 4: what the estimators of `sequential-test` gain over crude simulation.

`crude` draws walks with their own drift and counts those that leave at the top. The factors by which the
others divide its variance come from the same integral equation as the truth. `regression` reports the R² of
its line, which the paper gives for one sample at each drift.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import mcbench as mc
from mcbench.scenarios.firth import sequential_test
from mcbench.scenarios.firth.sequential_test import Walks, exit_moments, upper_exit

scenario = mc.Scenario(
    "sequential-gains",
    description="The gains over crude simulation in a sequential test, and the R² that explains them.",
    source="Firth 2011, sections 3 and 4",
    grid={"drift": [-0.1, -0.5], "n": [10_000]},
    truth=upper_exit,
    replications=300,
    presets={"quick": mc.Preset(replications=40)},
    published=Path(__file__).parent / "sequential-gains.csv",
)

scenario.sample(sequential_test.draw)


@scenario.estimator
def crude(rng: np.random.Generator, drift: float, n: int) -> mc.Estimate:
    """The share of the walks that leave at the top."""
    share = sequential_test.draw(rng, -drift, n).crossed.mean()  # `draw` reverses the drift
    return mc.Estimate(share, math.sqrt(share * (1 - share) / n))


scenario.estimator(sequential_test.importance)


@scenario.estimator
def regression(walks: Walks) -> mc.Estimate:
    """Least squares on the weight, with the diagnostic `r_squared`."""
    estimate, weights = sequential_test.regression(walks), np.exp(walks.log_weights)
    r_squared = np.corrcoef(weights, weights * walks.crossed)[0, 1] ** 2
    return replace(estimate, diagnostics={**estimate.diagnostics, "r_squared": r_squared})


@scenario.theory
def variances(drift: float) -> Iterator[mc.Theory]:
    """Section 2's formulas, with the weight exp(2 × drift × S) averaged under the true drift."""
    theta = upper_exit(drift)["theta"]
    top, bottom = exit_moments(drift, 2 * drift)
    plain, weighted = theta * (1 - theta), top - theta**2
    explained = (top - theta) ** 2 / (top + bottom - 1)
    for name, variance in ("crude", plain), ("importance", weighted), ("regression", weighted - explained):
        yield mc.Theory(name, "theta", "n_variance", variance)
        yield mc.Theory(name, "theta", "factor_over_crude", plain / variance)
    yield mc.Theory("regression", "theta", "mean_r_squared", explained / weighted)
    # The paper says only that this factor exceeds 200, which is so exactly if the smaller of the two is 200.
    yield mc.Theory("regression", "theta", "factor_up_to_200", min(plain / (weighted - explained), 200))


scenario.explain(
    "*/importance/theta/factor_over_crude",
    "The exact factors are 11.09 and 9,198. The paper quotes its figures from Ripley (1987) with no standard "
    "error, so none is allowed for. Its own Table 1 implies about 10 and 8,100.",
)
