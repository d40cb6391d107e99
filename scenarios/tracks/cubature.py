"""∫ f over the unit cube. An entry is `entry(f, dim, evaluations, rng)`."""

import numpy as np

import mcbench as mc
from mcbench.scenarios.tracks._entries import enter_all
from mcbench.scenarios.tracks._integrands import GENZ_DIM, GENZ_STEEPNESS, PROBLEMS, genz_member
from mcbench.scenarios.tracks._problems import shuffled_cube
from mcbench.study.track import Track

scenario = Track(
    "cubature",
    description="A track: 15 integrals over the unit cube, on which any method can be ranked.",
    grid={"problem": [*GENZ_STEEPNESS, *PROBLEMS], "evaluations": [3277, 32_768]},
    targets=["integral"],
    truth=lambda problem: PROBLEMS[problem].truth() if problem in PROBLEMS else None,
    replications=32,
    presets={"quick": mc.Preset(replications=4, grid={"evaluations": [3277]}, estimators=["plain", "sobol"])},
)


@scenario.setup
def dim(problem: str) -> int:
    return PROBLEMS[problem].dim if problem in PROBLEMS else GENZ_DIM


@scenario.sample
def draw(rng: np.random.Generator, problem: str, dim: int) -> mc.Sample:
    """The integrand with its axes permuted and reflected; for Genz's families, a random member."""
    if problem in PROBLEMS:
        return mc.Sample(shuffled_cube(PROBLEMS[problem].function, dim, PROBLEMS[problem].is_centred, rng))
    function, integral = genz_member(problem, rng)
    return mc.Sample(shuffled_cube(function, dim, False, rng), truth=integral)


enter_all(scenario)
