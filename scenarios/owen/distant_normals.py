"""Five estimators of log(Z1 / Z0) = 0 for N(0, 1) and N(distance, 1), each with n draws of its own.

The variance grows like exp(distance²) for importance sampling, and like exp(distance² / 8) for the bridge.
The others draw in between: the umbrella from the normal with the mean and variance of the states' mixture,
the stepping stones from ten evenly spaced unit normals, and the path from N(λ distance, 1) with λ uniform.
Asymptotic variances above about n are out of a sample's reach, and the simulated ones are then far smaller.
"""

from collections.abc import Iterator

import numpy as np

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios._bridge_theory import log_normals, normal_masses, route_variance

TARGET, STONES = "log_Z1/Z0", 10

scenario = mc.Scenario(
    "distant-normals",
    description="Importance, bridge, umbrella, stepping-stone and path sampling as two normals move apart.",
    source="Owen chapter 10, section 10.9",
    grid={"distance": [1, 2, 4, 6, 8], "n": [2000]},
    truth={TARGET: 0.0},
    replications=800,
    sample_size="n",
    presets={"quick": mc.Preset(replications=50)},
)


def umbrella_variance(distance: float) -> float:
    return 1 + distance**2 / 4


def draw_from(rng: np.random.Generator, means: Floats, n: int) -> tuple[Floats, list[int]]:
    each = n // len(means)
    return log_normals(rng.normal(means.repeat(each)), means), [each] * len(means)


@scenario.estimator
def importance(rng: np.random.Generator, distance: float, n: int) -> mc.methods.Estimate:
    return mc.methods.multisample(log_normals(rng.normal(size=n), [0, distance]), [n, 0]).log_ratio(1)


@scenario.estimator
def bridge(rng: np.random.Generator, distance: float, n: int) -> mc.methods.Estimate:
    return mc.methods.bridge(*draw_from(rng, np.array([0, distance]), n))


@scenario.estimator
def umbrella(rng: np.random.Generator, distance: float, n: int) -> mc.methods.Estimate:
    z = rng.normal(size=n)
    x = distance / 2 + np.sqrt(umbrella_variance(distance)) * z
    return mc.methods.umbrella(log_normals(x, [0, distance]), -(z**2) / 2)


@scenario.estimator(name="stepping-stones")
def stepping_stones(rng: np.random.Generator, distance: float, n: int) -> mc.methods.Estimate:
    return mc.methods.stepping_stones(*draw_from(rng, np.linspace(0, distance, STONES), n))


@scenario.estimator
def path(rng: np.random.Generator, distance: float, n: int) -> mc.methods.Estimate:
    means = distance * rng.random(n)
    return mc.methods.path_sampling(distance * (rng.normal(means) - means))


@scenario.theory
def asymptotic(distance: float) -> Iterator[mc.Theory]:
    # ∫ (p1 - p0)² / u in closed form, for u normal with variance v, midway between the states.
    v = umbrella_variance(distance)
    spread = np.exp(distance**2 / (8 * v - 4)) - np.exp(-(distance**2) / 4)
    stones = normal_masses(np.linspace(0, distance, STONES))
    n_variances = {
        "importance": np.expm1(min(distance**2, 700)),
        "bridge": route_variance(stones, 1 / 2, [0, STONES - 1]),
        "umbrella": 2 * v / np.sqrt(2 * v - 1) * spread,
        "stepping-stones": route_variance(stones, 1 / STONES, range(STONES)),
        "path": distance**2,
    }
    for name, value in n_variances.items():
        yield mc.Theory(name, TARGET, "n_variance", float(value))
