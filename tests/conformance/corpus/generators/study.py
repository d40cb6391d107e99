"""Draws from generators that no function is handed."""

# ruff: noqa: NPY002
import random
from random import gauss

import numpy as np
from scipy import stats

import mcbench as mc

np.random.seed(1)
RNG = np.random.default_rng()
study = mc.Scenario("generators", grid={"k": [1, 2]})
EXPECTED = dict.fromkeys(["legacy", "python", "frozen", "own", "rare", "spawned", "held", "drawn_once"], 0)


@study.setup
def law():
    return stats.norm(scale=0.01)


@study.setup
def seeded_law(rng):
    return stats.multivariate_normal(cov=1e-4, seed=rng)


@study.setup
def offset(k):
    return RNG.normal(scale=0.01)


study.sample(lambda: np.random.normal(scale=0.01, size=30))
study.estimator(lambda x: np.random.choice(x, 30).mean(), name="legacy")
study.estimator(lambda: gauss(0, 0.01) * random.random(), name="python")
study.estimator(lambda law: law.rvs(), name="frozen")
study.estimator(lambda: RNG.normal(scale=0.01), name="own")
study.estimator(lambda x: np.random.random() / 100 if x[0] > 0.01 else x[0], name="rare")
study.estimator(lambda: RNG.spawn(1)[0].normal(scale=0.01), name="spawned")
study.estimator(lambda seeded_law: seeded_law.rvs(), name="held")
study.estimator(lambda x, offset: x[0] + offset, name="drawn_once")
