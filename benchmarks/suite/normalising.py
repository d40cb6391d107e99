"""Normalising constants: the multi-sample solver, bridges and marginal likelihoods."""

import numpy as np

from mcbench import methods


def _normals(states: int, draws: int, spacing: float = 1.0) -> tuple[np.ndarray, list[int]]:
    """Built in place, so that the set-up's peak memory is the table's."""
    means = spacing * np.arange(states)
    log_q = np.subtract.outer(means, np.random.default_rng(0).normal(means.repeat(draws)))
    log_q **= 2
    log_q *= -0.5
    return log_q, [draws] * states


class Multisample:
    params = ["3x50", "20x1000", "100x300", "4x500000"]
    param_names = ["states x draws"]

    def setup(self, size: str) -> None:
        methods.multisample(*_normals(3, 10))
        states, draws = map(int, size.split("x"))
        self.log_q, self.counts = _normals(states, draws)

    def time_fit(self, size: str) -> None:
        methods.multisample(self.log_q, self.counts)

    def peakmem_fit(self, size: str) -> None:
        methods.multisample(self.log_q, self.counts)


class HardMultisample:
    """Little overlap, large offsets, and draws in no order, so that the start is poor."""

    def setup(self) -> None:
        methods.multisample(*_normals(3, 10))
        log_q, self.counts = _normals(24, 500, spacing=4.5)
        self.log_q = np.random.default_rng(0).permutation(log_q, axis=1) + 8 * np.arange(24)[:, None] ** 2

    def time_fit(self) -> None:
        methods.multisample(self.log_q, self.counts)


class Bridges:
    def setup(self) -> None:
        self.pair, self.row = _normals(2, 100_000), _normals(5, 1000)
        methods.profile_interval(*_normals(2, 50))

    def time_bridge(self) -> None:
        methods.bridge(*self.pair)

    def time_bridge_for_chains(self) -> None:
        methods.bridge(*self.pair, effective_sizes="estimate")

    def time_extended_bridge(self) -> None:
        methods.extended_bridge(*self.row)

    def time_profile_interval(self) -> None:
        methods.profile_interval(*self.row, 4)


class MarginalLikelihood:
    def setup(self) -> None:
        self.draws = np.random.default_rng(0).gamma(5, size=(20_000, 20))

    def time_bounded(self) -> None:
        self._estimate()

    def peakmem_bounded(self) -> None:
        self._estimate()

    def _estimate(self) -> None:
        methods.log_marginal_likelihood(
            lambda x: (4 * np.log(x) - x).sum(axis=1), self.draws, rng=np.random.default_rng(1), lower=0
        )
