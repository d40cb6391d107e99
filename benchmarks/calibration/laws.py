"""Laws of errors, with mean 0 and variance 1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from mcbench.methods.arrays import Floats

Law = Callable[[np.random.Generator, int], Floats]


def _standard(draw: Callable[[np.random.Generator, int], Any], law: Any) -> Law:
    mean, deviation = law.mean(), law.std()
    return lambda rng, count: (draw(rng, count) - mean) / deviation


def student(dof: float) -> Law:
    return _standard(lambda rng, count: rng.standard_t(dof, count), stats.t(dof))


def normal(rng: np.random.Generator, count: int) -> Floats:
    return rng.normal(size=count)


def _contaminated(rng: np.random.Generator, count: int) -> Floats:
    return rng.normal(size=count) * np.where(rng.random(count) < 0.02, 6, 1) / math.sqrt(0.98 + 0.02 * 36)


def _importance(rng: np.random.Generator, count: int) -> Floats:
    """The mean of ten weights of Exp(1) over Exp(1.5), which have no third moment."""
    weights = np.exp(0.5 * rng.exponential(1 / 1.5, (count, 10))) / 1.5
    return (weights.mean(axis=1) - 1) / math.sqrt((4 / 3 - 1) / 10)


def rare_event(rng: np.random.Generator, count: int) -> Floats:
    """Not scaled: its MSE is RARE_MSE, and about 1 in a sample without the event."""
    return 0.1 * rng.normal(size=count) + (rng.random(count) < 0.002) / 0.002 - 1


RARE_MSE = 0.01 + 1 / 0.002 - 1
# The rules' constants were chosen on these, and on t2.
TUNED: dict[str, Law] = {
    "normal": normal,
    "exponential": _standard(lambda rng, count: rng.exponential(size=count), stats.expon()),
    "t5": student(5),
    "lognormal": _standard(lambda rng, count: rng.lognormal(size=count), stats.lognorm(1)),
    "t3": student(3),
}
# These played no part in that, but for Laplace in the flag's.
FRESH: dict[str, Law] = {
    "uniform": _standard(lambda rng, count: rng.random(count), stats.uniform()),
    "Laplace": _standard(lambda rng, count: rng.laplace(size=count), stats.laplace()),
    "Poisson(0.1)": _standard(lambda rng, count: rng.poisson(0.1, count), stats.poisson(0.1)),
    "2% outliers": _contaminated,
    "Weibull(0.5)": _standard(lambda rng, count: rng.weibull(0.5, count), stats.weibull_min(0.5)),
    "Pareto(3.5)": _standard(lambda rng, count: rng.pareto(3.5, count), stats.lomax(3.5)),
    "importance weights": _importance,
}
LAWS = TUNED | FRESH
