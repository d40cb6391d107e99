"""Ridge against lasso over a sweep of penalties, by the total MSE of eight coefficients."""

import numpy as np
from sklearn.linear_model import Lasso, LinearRegression, Ridge

import mcbench as mc

study = mc.Scenario(
    "penalties",
    grid={"beta": {"sparse": np.array([3, 1.5, 0, 0, 2, 0, 0, 0]), "dense": np.full(8, 0.85)}, "n": [20, 80]},
    targets=[f"b{index}" for index in range(8)],
    truth=lambda beta: beta,
    total=True,
    replications=200,
)


@study.sample
def draw(rng, beta, n):
    covariance = 0.5 ** np.abs(np.subtract.outer(range(8), range(8)))
    x = rng.multivariate_normal(np.zeros(8), covariance, n)
    return x, x @ beta + 3 * rng.normal(size=n)


@study.estimator
def least_squares(data):
    return LinearRegression().fit(*data).coef_


@study.estimator(variants={"penalty": [1, 10, 100]})
def ridge(data, penalty):
    return Ridge(penalty).fit(*data).coef_


@study.estimator(variants={"penalty": [0.1, 0.3, 1]})
def lasso(data, penalty):
    return Lasso(penalty).fit(*data).coef_
