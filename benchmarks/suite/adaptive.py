"""Adaptive importance sampling: the loop, its updates, and Kollman's paths."""

import numpy as np

from mcbench import methods


def _total(x: np.ndarray) -> np.ndarray:
    return x.sum(axis=1)


def _log_normal(x: np.ndarray) -> np.ndarray:
    return -((x - 1) ** 2).sum(axis=1) / 2


class Adaptive:
    def setup(self) -> None:
        self.rng = np.random.default_rng(0)
        self.start = methods.NormalFamily(np.zeros(5), 4, fit_covariance=True, dof=5)
        methods.moment_matching(_total, _log_normal, self.start, evaluations=100, rng=self.rng)
        methods.exponential_toy(1, evaluations=100, rng=self.rng)

    def time_moment_matching(self) -> None:
        methods.moment_matching(_total, _log_normal, self.start, evaluations=100_000, rng=self.rng)

    def time_amis(self) -> None:
        methods.amis(_total, _log_normal, self.start, evaluations=100_000, rng=self.rng)

    def time_cross_entropy(self) -> None:
        methods.cross_entropy(
            _total, methods.NormalFamily([0, 0]), threshold=9, evaluations=100_000, rng=self.rng
        )

    def time_beta_mixture(self) -> None:
        methods.beta_mixture(_total, 5, evaluations=50_000, rng=self.rng)

    def time_stages_of_one_draw(self) -> None:
        methods.exponential_toy(1, evaluations=2000, stages=2000, rng=self.rng)

    def peakmem_amis(self) -> None:
        methods.amis(_total, _log_normal, self.start, evaluations=1_000_000, rng=self.rng)


class Kollman:
    def setup(self) -> None:
        self.transitions = 0.3 * np.eye(20, k=1) + 0.2 * np.eye(20, k=-1)
        self.scores = np.zeros((20, 21))
        self.scores[-1, -1] = 1
        methods.kollman(self.transitions, self.scores, paths=2, stages=1, rng=np.random.default_rng(0))

    def time_shield(self) -> None:
        methods.kollman(self.transitions, self.scores, paths=500, rng=np.random.default_rng(0))
