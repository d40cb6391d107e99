"""Numba: a cached function, a class, a ufunc in another module, and compiled code's own generator."""

# ruff: noqa: NPY002
import kernels
import numba
import numpy as np
from numba.experimental import jitclass

import mcbench as mc

study = mc.Scenario("compiled")
EXPECTED = {"cached": 2, "drawn": 0, "classy": 3}


@numba.njit(cache=True)
def twice(x):
    return kernels.doubled(x)


@numba.njit
def noise():
    return np.random.normal(0, 0.01)


@jitclass([("value", numba.float64)])
class Box:
    def __init__(self, value):
        self.value = value


study.estimator(lambda rng: twice(1 + rng.random() / 100), name="cached")
study.estimator(lambda: noise(), name="drawn")
study.estimator(lambda rng: Box(3 + rng.random() / 100).value, name="classy")
