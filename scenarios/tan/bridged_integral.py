"""Tan (2004), section 2.1: a further integral from the draws of `three-normals`, whose constants are unknown.

`multisample` is the likelihood estimator (7). The others take the constants from optimal bridges, 1-2 and 1-3
(`star`) or 1-2 and 2-3 (`via-2`), and put them into equation 9 (`balance`) or equation 10 with λ ∝ (n q / Z)²
(`power`). Theorem 1 says that none of those does better. The paper names no integrand: here it is
exp(−2 (x − 2)²), whose integral is half that of the first state.
"""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios._bridge_theory import influence_variance, log_normals, route_influence

MEANS, TARGET = (0.0, 1.0, 2.0), "Z/Z1"
ROUTES = {"star": ([0, 1], [0, 2]), "via-2": ([0, 1], [0, 1, 2])}  # from the first state to each other one
POWERS = {"balance": 1, "power": 2}

scenario = mc.Scenario(
    "bridged-integral",
    description="An integral by way of bridge estimates of the constants, against the likelihood estimator.",
    source="Tan 2004, section 2.1, equations 9 and 10",
    grid={"draws": [50]},
    truth={TARGET: 0.5},
    replications=300,
    sample_size=lambda draws: len(MEANS) * draws,
    presets={"quick": mc.Preset(replications=20)},
)


def log_integrand(x: Floats) -> Floats:
    return -2 * (x - 2) ** 2


@scenario.sample
def draw(rng: np.random.Generator, draws: int) -> Floats:
    return rng.normal(np.repeat(MEANS, draws))


@scenario.estimator
def multisample(x: Floats, draws: int) -> mc.Estimate:
    return mc.methods.multisample(log_normals(x, MEANS), [draws] * len(MEANS)).integral(log_integrand(x))


@scenario.estimator(variants={"route": list(ROUTES), "heuristic": list(POWERS)})
def bridged(x: Floats, draws: int, route: str, heuristic: str) -> mc.Estimate:
    pairs = sorted({pair for states in ROUTES[route] for pair in pairwise(states)})
    return mc.methods.bridged_integral(
        log_integrand(x), log_normals(x, MEANS), [draws] * len(MEANS), pairs=pairs, heuristic=heuristic
    )


@scenario.theory
def asymptotic(draws: int) -> Iterator[mc.Theory]:
    """By sums on a lattice. The error of log zₖ enters times ∫ λₖ q, state k's part of the integral."""
    x = np.arange(-10, 12, 0.02)
    log_q = np.vstack([log_normals(x, MEANS), log_integrand(x)])
    masses = np.exp(log_q) / np.exp(log_q[0]).sum()
    states, integrand = masses[:-1], masses[-1]
    relative = mc.methods.multisample_covariance(log_q, [draws] * len(MEANS) + [0])[-1, -1]
    yield mc.Theory("multisample", TARGET, "variance", relative * integrand.sum() ** 2)
    for route, (heuristic, power) in product(ROUTES, POWERS.items()):
        parts = integrand * states**power / (states**power).sum(axis=0)
        influence = parts / states
        for part, path in zip(parts[1:], ROUTES[route], strict=True):
            influence += part.sum() * route_influence(states, path)
        name = f"bridged(route={route}, heuristic={heuristic})"
        yield mc.Theory(name, TARGET, "variance", influence_variance(states, draws, influence))
