"""Pooling stages with the wrong rate (Owen, Theorem 10.4 and exercise 10.11).

Stage k is a normal estimate of 0 with variance k^(−rate), and the best weights are proportional to k^rate.
Each estimator takes weights proportional to k^power. `inefficiency` is its variance over the best one's: the
exercise asks for it where rate and power are 0 and 1, and the theorem keeps it under 9/8 at power 1/2.
"""

from collections.abc import Iterator

import numpy as np

import mcbench as mc

POWERS = [0, 0.5, 1]

scenario = mc.Scenario(
    "owen-10-11",
    description="What pooling stages loses when it assumes the wrong rate of improvement.",
    source="Owen chapter 10, Theorem 10.4 and exercise 10.11",
    grid={"rate": [0, 1], "stages": [10, 100]},
    truth={"mu": 0.0},
    replications=2000,
    sample_size="stages",
    presets={"quick": mc.Preset(replications=200)},
)


@scenario.sample
def draw(rng: np.random.Generator, rate: float, stages: int) -> np.ndarray:
    """Each stage's value and standard error."""
    errors = np.arange(1.0, stages + 1) ** (-rate / 2)
    return np.column_stack([rng.normal(0, errors), errors])


@scenario.estimator(variants={"power": POWERS})
def pooled(results: np.ndarray, stages: int, power: float) -> mc.Estimate:
    estimates = [mc.Estimate(value, error) for value, error in results.tolist()]
    return mc.methods.pool_stages(estimates, pooling="equal", sizes=np.arange(1.0, stages + 1) ** power)


def variance(rate: float, stages: int, power: float) -> float:
    k = np.arange(1.0, stages + 1)
    return float(np.sum(k ** (2 * power - rate)) / np.sum(k**power) ** 2)


@scenario.theory
def exact(rate: float, stages: int) -> Iterator[mc.Theory]:
    for power in POWERS:
        name, own = f"pooled(power={power})", variance(rate, stages, power)
        yield mc.Theory(name, "mu", "variance", own)
        yield mc.Theory(name, "mu", "inefficiency", own / variance(rate, stages, rate))


@scenario.figure
def inefficiency() -> list[mc.Panel]:
    """The variance over the best one's, against the true rate. The square-root rule stays below 9/8."""
    rates, panels = np.linspace(0, 1, 21), []
    for stages in (10, 100):
        best = np.array([variance(rate, stages, rate) for rate in rates])
        series = [
            mc.Series(f"power {power}", rates, [variance(rate, stages, power) for rate in rates] / best)
            for power in POWERS
        ]
        panels.append(mc.Panel(f"{stages} stages", "true rate", "inefficiency", series))
    return panels
