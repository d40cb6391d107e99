"""Three ways to join N(0, 1), N(1, 1) and N(2, 1) by two-sample bridges, against the likelihood estimator.

`star` bridges 1-2 and 1-3, `via-2` bridges 1-2 and 2-3, and `via-3` bridges 1-3 and 3-2. Each state has 50
draws. The published figures are asymptotic standard errors.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios._bridge_theory import log_normals, normal_masses, route_variance

MEANS, DRAWS = (0.0, 1.0, 2.0), 50
TARGETS = {"log_Z2/Z1": 1, "log_Z3/Z1": 2}  # the paper counts states from 1, and the methods from 0
ROUTES = {"star": ([0, 1], [0, 2]), "via-2": ([0, 1], [0, 1, 2]), "via-3": ([0, 2, 1], [0, 2])}
Results = dict[str, mc.methods.Estimate]

scenario = mc.Scenario(
    "three-normals",
    description="Pairwise bridges against the multi-sample estimator, for three normals.",
    source="Tan 2004, section 2.1",
    truth=dict.fromkeys(TARGETS, 0.0),
    replications=1500,
    sample_size=len(MEANS) * DRAWS,
    presets={"quick": mc.Preset(replications=200)},
    published=Path(__file__).parent / "three-normals.csv",
)


@scenario.sample
def draw(rng: np.random.Generator) -> Floats:
    return log_normals(rng.normal(np.repeat(MEANS, DRAWS)), MEANS)


def bridges(routes: tuple[list[int], list[int]]) -> Callable[[Floats], Results]:
    def along(log_q: Floats, route: list[int]) -> mc.methods.Estimate:
        table = log_q.reshape(len(MEANS), -1, DRAWS)[route][:, route]
        return mc.methods.stepping_stones(table.reshape(len(route), -1), [DRAWS] * len(route))

    return lambda log_q: {target: along(log_q, route) for target, route in zip(TARGETS, routes, strict=True)}


for name, routes in ROUTES.items():
    scenario.estimator(bridges(routes), name=name)


@scenario.estimator
def multisample(log_q: Floats) -> Results:
    fit = mc.methods.multisample(log_q, [DRAWS] * len(MEANS))
    return {target: fit.log_ratio(state) for target, state in TARGETS.items()}


@scenario.theory
def asymptotic() -> Iterator[mc.Theory]:
    masses = normal_masses(MEANS)
    for name, routes in ROUTES.items():
        for target, route in zip(TARGETS, routes, strict=True):
            yield mc.Theory(name, target, "empirical_se", route_variance(masses, DRAWS, route) ** 0.5)
    covariance = mc.methods.multisample_covariance(np.log(masses), [DRAWS] * len(MEANS))
    for target, state in TARGETS.items():
        yield mc.Theory("multisample", target, "empirical_se", covariance[state, state] ** 0.5)
