"""State kept in modules, classes and closures, and settings made at import."""

import dataclasses
import decimal
import enum
import functools
import threading

import numpy as np
import simulator

import mcbench as mc

decimal.getcontext().prec = 60
np.seterr(over="raise")
study = mc.Scenario("state", grid={"sigma": [4, 6]})
EXPECTED = {"module": 5, "digits": 60, "overflow": None, "locked": 2, "shared_cell": 5, "typed": 8}


class Side(enum.Enum):
    LEFT = 8


@dataclasses.dataclass(frozen=True)
class Setting:
    side: Side


@functools.cache
def unit():
    return 1


def pair():
    held = None

    def put(value):
        nonlocal held
        held = value

    return put, lambda rng, x: held + rng.random() / 100


def guarded(lock):
    def estimate(rng):
        with lock:
            return 2 + rng.random() / 100

    return estimate


@study.setup
def setting():
    return Setting(Side.LEFT)


@study.sample
def draw(rng, sigma):
    simulator.SIGMA = sigma
    remember(sigma)
    return simulator.simulate(rng, 20_000)


remember, recall = pair()
study.estimator(lambda x: x.std(), name="module")
study.estimator(lambda x, rng: recall(rng, x), name="shared_cell")
study.estimator(lambda rng: decimal.getcontext().prec + rng.random() / 100, name="digits")
study.estimator(lambda rng: 1 / np.exp(np.float64(1000 + rng.random())), name="overflow")
study.estimator(guarded(threading.Lock()), name="locked")


@study.estimator
def typed(rng, setting):
    return (type(setting) is Setting and setting.side is Side.LEFT) * 8 * unit() + rng.random() / 100
