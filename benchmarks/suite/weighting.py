"""Importance sampling and control variates, where call overhead rules and where memory does."""

import numpy as np

from mcbench import methods


class Estimators:
    params = [500, 1_000_000]
    param_names = ["draws"]

    def setup(self, draws: int) -> None:
        self.counts, means = np.full(4, draws // 4), np.arange(4.0)
        points = np.random.default_rng(0).normal(np.repeat(means, self.counts))
        self.log_q = -((points - means[:, None]) ** 2) / 2
        log_mixture, self.controls = methods.pool(self.log_q, self.counts)
        self.log_weights = -np.abs(points) - log_mixture
        self.time_likelihood(draws)

    def time_pool(self, draws: int) -> None:
        methods.pool(self.log_q, self.counts)

    def time_importance(self, draws: int) -> None:
        methods.importance(self.log_weights, counts=self.counts)

    def time_regression(self, draws: int) -> None:
        methods.regression(self.log_weights, controls=self.controls, counts=self.counts)

    def time_likelihood(self, draws: int) -> None:
        methods.likelihood(self.log_weights, controls=self.controls, counts=self.counts)

    def peakmem_likelihood(self, draws: int) -> None:
        self.time_likelihood(draws)
