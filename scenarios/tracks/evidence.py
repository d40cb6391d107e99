"""log ∫ exp(log_likelihood) over the unit cube. An entry's `value` and `std_error` are those of the log."""

import numpy as np

import mcbench as mc
from mcbench.scenarios.tracks._entries import enter_all
from mcbench.scenarios.tracks._likelihoods import PROBLEMS
from mcbench.scenarios.tracks._problems import shuffled_cube
from mcbench.study.track import Instance, Track

scenario = Track(
    "evidence",
    description="A track: 12 log marginal likelihoods, on which any method can be ranked.",
    grid={"problem": list(PROBLEMS), "evaluations": [10_000, 100_000]},
    truth=lambda problem: {"log_z": PROBLEMS[problem].truth()},
    replications=16,
    presets={"quick": mc.Preset(replications=4, grid={"evaluations": [10_000]}, estimators=["plain"])},
)


@scenario.setup
def dim(problem: str) -> int:
    return PROBLEMS[problem].dim


@scenario.sample
def draw(rng: np.random.Generator, problem: str, dim: int) -> Instance:
    """The log likelihood, with its axes permuted and reflected."""
    return shuffled_cube(PROBLEMS[problem].function, dim, PROBLEMS[problem].is_centred, rng)


enter_all(scenario)
