"""Tan (2004), appendix: why the likelihood estimator is restricted to measures on the sample.

The draws are uniform on (0, 1), and g = q₂ − 1 is the control. `on-sample` is the likelihood estimator.
`anywhere` lets the measure put mass on one more point, where g is most extreme. For q₂ = 3 (x^(−1/4) − 1)
that point is at infinite g, so the likelihood has a supremum and no maximum. For the beta(20, 20) density
it is the mode.

The published figures are for three draws at which q₂ is 1/5, 1 and 6/5. The simulation is mcbench's: it
estimates ∫ x dx, and reports the mass that `anywhere` puts off the sample.
"""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

import mcbench as mc
from mcbench.scenarios._arrays import Floats

OBSERVED = np.array([1 / 5, 1, 6 / 5])


class Density(NamedTuple):
    """q₂, and the point at which it is greatest. Both densities vanish at x = 1."""

    at: Callable[[Floats], Floats]
    mode: float


def unbounded(x: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 3 * (x**-0.25 - 1)


def beta(x: Floats) -> Floats:
    return (x * (1 - x)) ** 19 / special.beta(20, 20)


scenario = mc.Scenario(
    "off-sample-mass",
    description="A constrained likelihood with no maximum, and one whose maximum lies off the sample.",
    source="Tan 2004, appendix",
    grid={"q2": {"unbounded": Density(unbounded, 0.0), "beta": Density(beta, 0.5)}, "n": [50]},
    truth={"integral": 0.5},
    replications=300,
    presets={"quick": mc.Preset(replications=30)},
    published=Path(__file__).parent / "off-sample-mass.csv",
)


def masses_on_sample(g: Floats) -> Floats:
    """The masses 1 / (n (1 + ζ g)) of Theorem 2. One of them, as `likelihood` estimates it, gives ζ."""
    draw = np.abs(g).argmax()
    with warnings.catch_warnings():  # they concern the standard error, which is not used
        warnings.simplefilter("ignore", mc.MonteCarloWarning)
        mass = mc.methods.likelihood(np.zeros(len(g)), np.arange(len(g)) == draw, controls=g).value
    return 1 / (len(g) + (1 / mass - len(g)) * g / g[draw])


def masses_anywhere(g: Floats, q2: Density) -> tuple[Floats, float]:
    """The masses at the draws, and the point that takes the rest.

    Now 1 + ζ g must be non-negative on all of (0, 1), which confines ζ to [−1 / max g, 1]. The function
    that ζ maximises is concave, so if it falls from an end of that range into it, that end is the answer.
    """
    for point, inwards in (q2.mode, 1), (1.0, -1):
        factors = 1 - g / (q2.at(np.array(point)) - 1)
        with np.errstate(divide="ignore"):
            if inwards * np.sum(g / factors) < 0:
                return 1 / (len(g) * factors), point
    return masses_on_sample(g), q2.mode


@scenario.sample
def draw(rng: np.random.Generator, n: int) -> Floats:
    return 1 - rng.random(n)


@scenario.estimator(name="on-sample")
def on_sample(x: Floats, q2: Density) -> mc.Estimate:
    return mc.methods.likelihood(np.zeros(len(x)), x, controls=q2.at(x) - 1)


@scenario.estimator
def anywhere(x: Floats, q2: Density) -> mc.Estimate:
    masses, point = masses_anywhere(q2.at(x) - 1, q2)
    rest = 1 - masses.sum()
    return mc.Estimate(masses @ x + rest * point, diagnostics={"mass_off_sample": rest})


@scenario.theory
def three_draws(q2: Density) -> Iterator[mc.Theory]:
    g = OBSERVED - 1
    for name, masses in ("on-sample", masses_on_sample(g)), ("anywhere", masses_anywhere(g, q2)[0]):
        yield mc.Theory(name, "three-draws", "log_likelihood", np.log(masses).sum())
        for number, mass in enumerate([*masses, 1 - masses.sum()], 1):
            yield mc.Theory(name, "three-draws", f"mass_{number}", mass)
    yield mc.Theory("anywhere", "three-draws", "greatest_q2", float(q2.at(np.array(q2.mode))))
