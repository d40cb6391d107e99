"""What the tracks' problems have in common, and the instances that a replication draws of them."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcbench.scenarios._arrays import Floats
from mcbench.study.track import Instance

Function = Callable[[Floats], Floats]


class Problem(NamedTuple):
    dim: int
    function: Function
    truth: Callable[[], float]
    source: str
    is_centred: bool = False  # reflections of the cube leave its mass where it is


class Problems(dict[str, Problem]):
    def add(
        self, dim: int, source: str, truth: Callable[[], float], *, is_centred: bool = False
    ) -> Callable[[Function], Function]:
        """Declare a problem with the name of its function."""

        def declare(function: Function) -> Function:
            self[function.__name__.replace("_", "-")] = Problem(dim, function, truth, source, is_centred)
            return function

        return declare


def quadrature(f: Callable[[float], float], *breaks: float) -> float:
    """From the first break to the last."""
    from scipy import integrate

    return sum(integrate.quad(f, *ends, epsabs=0, epsrel=1e-11, limit=200)[0] for ends in pairwise(breaks))


def normal_mean(f: Callable[[float], float], breaks: Sequence[float] = (-12, 0, 12)) -> float:
    """Of f(Z) for a standard normal Z."""
    return quadrature(lambda z: f(z) * np.exp(log_normal(z)), *breaks)


def log_normal(t: Floats | float, mean: Floats | float = 0.0, deviation: Floats | float = 1.0) -> Floats:
    return -0.5 * np.square((t - mean) / deviation) - np.log(deviation * np.sqrt(2 * np.pi))


def log_equicorrelated(t: Floats, correlation: float) -> Floats:
    """The centred normal density with unit variances."""
    d, along, across = t.shape[1], 1 + (t.shape[1] - 1) * correlation, 1 - correlation
    common = t.sum(axis=1) ** 2 / d
    form = common / along + ((t * t).sum(axis=1) - common) / across
    return -0.5 * (form + np.log(along) + (d - 1) * np.log(across) + d * np.log(2 * np.pi))


def shuffled_cube(function: Function, dim: int, is_centred: bool, rng: np.random.Generator) -> Instance:
    """With its axes permuted and reflected, and shifted if it is centred. Its integral stays the same."""
    order, flipped = rng.permutation(dim), rng.random(dim) < 0.5
    sign, shift = np.where(flipped, -1.0, 1.0), rng.uniform(-0.1, 0.1, dim)

    def instance(x: Floats) -> Floats:
        x = x[:, order] * sign + flipped
        if is_centred:
            x += shift
            x -= np.floor(x)
        return function(x)

    return Instance(instance, dim, on_cube=True)


def rotated(function: Function, dim: int, rng: np.random.Generator) -> Instance:
    """By a uniformly random orthogonal matrix, which leaves the standard normal as it is."""
    q, r = np.linalg.qr(rng.normal(size=(dim, dim)))
    q *= np.sign(np.diag(r))
    return Instance(lambda x: function(x @ q), dim, on_cube=False)
