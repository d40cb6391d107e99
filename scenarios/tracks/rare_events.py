"""P[g(X) ≤ 0] for a standard normal X. An entry is `entry(g, dim, evaluations, rng)`."""

import numpy as np

import mcbench as mc
from mcbench.scenarios.tracks._entries import enter_all
from mcbench.scenarios.tracks._limit_states import PROBLEMS
from mcbench.scenarios.tracks._problems import rotated
from mcbench.study.track import Instance, Track

scenario = Track(
    "rare-events",
    description="A track: 14 small probabilities of failure, on which any method can be ranked.",
    grid={"problem": list(PROBLEMS), "evaluations": [2000, 20_000]},
    truth=lambda problem: {"probability": PROBLEMS[problem].truth()},
    replications=32,
    presets={"quick": mc.Preset(replications=4, grid={"evaluations": [2000]}, estimators=["plain"])},
)


@scenario.setup
def dim(problem: str) -> int:
    return PROBLEMS[problem].dim


@scenario.sample
def draw(rng: np.random.Generator, problem: str, dim: int) -> Instance:
    """The function g, rotated at random."""
    return rotated(PROBLEMS[problem].function, dim, rng)


enter_all(scenario)
