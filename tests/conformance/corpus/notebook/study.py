"""Run as IPython's cells, or as a script: there is no module for a worker to import."""

# %%
import dataclasses
import decimal
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pandas as pd
import scipy.stats
import tuning

import mcbench as mc

study = mc.Scenario("notebook", grid={"sigma": [4, 6]})
EXPECTED = {
    "one_namespace": 5,
    "tuned": 9,
    "digits": 50,
    "pooled": 4,
    "compiled": 1,
    "looked_up": 5,
    "drawn": 0,
    "queried": 3,
    "quiet": 0,
    "registered": 2,
}
SIGMA = 1

# %% Settings that are changed after their import.
tuning.GAIN = 2
tuning.OPTIONS["shift"] = 3
tuning.Model.extra = 4
decimal.getcontext().prec = 50
LAW = scipy.stats.norm(scale=0.01)


# %%
@dataclasses.dataclass
class Reading:
    value: float


def square(value):
    return value * value


def rule_4():
    return 4


def rule_6():
    return 6


@numba.njit
def one(x):
    return x / x


@study.setup
def reader():
    return lambda: Reading(SIGMA)


@study.sample
def draw(rng, sigma):
    global SIGMA
    SIGMA = sigma
    return rng.random() / 100


# %%
@study.estimator
def pooled(x):
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(square, 2).result() + x


study.estimator(lambda x, reader: isinstance(reader(), Reading) * reader().value + x, name="one_namespace")
study.estimator(lambda x: tuning.total() + x, name="tuned")
study.estimator(lambda x: decimal.getcontext().prec + x, name="digits")
study.estimator(lambda x: one(np.float64(3)) + x, name="compiled")
study.estimator(lambda x, sigma: globals()[f"rule_{sigma}"]() + x, name="looked_up")
study.estimator(lambda: LAW.rvs() * scipy.stats.uniform.rvs(), name="drawn")


# %% Things that no line of code names.
CUT = 3


class Method:
    pass


class First(Method):
    pass


class Second(First, Method):
    pass


@study.estimator
@np.errstate(all="ignore")
def quiet(x):
    return 1 / np.exp(np.float64(1000)) + x


study.estimator(lambda x: len(pd.DataFrame({"y": range(9)}).query("y < @CUT")) + x, name="queried")
study.estimator(lambda x: len(Method.__subclasses__()) + x, name="registered")
