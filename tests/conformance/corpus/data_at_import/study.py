"""The top of the file reads a data file, which a worker may lack."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mcbench as mc

with (Path(__file__).parent / "weights.txt").open() as file:
    WEIGHTS = np.loadtxt(file)
study = mc.Scenario("data-at-import")
EXPECTED = {"total": 6}


class Weighted(NamedTuple):
    weights: np.ndarray

    def total(self):
        return self.weights.sum() * unit()


@functools.cache
def unit():
    return 1


@study.estimator
def total(rng):
    return Weighted(WEIGHTS).total() + rng.random() / 100
