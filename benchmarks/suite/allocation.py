"""The two-stage procedure and its parts."""

import numpy as np
from scipy import stats

import mcbench as mc


def problem() -> mc.methods.MixtureProblem:
    proposals = [stats.norm(mean, 1.5) for mean in np.linspace(-3, 4, 8)]
    return mc.methods.MixtureProblem(lambda x: -(x[:, 0] ** 2) / 2, proposals, lambda x: x[:, 0] ** 3)


class ChooseProportions:
    params = (["centred", "printed", "stratified"], [400, 80_000])
    param_names = ["criterion", "pilot"]

    def setup(self, criterion: str, pilot: int) -> None:
        self.pilot = problem().draw([pilot // 8] * 8, np.random.default_rng(0))
        self.time_eight_proposals(criterion, pilot)

    def time_eight_proposals(self, criterion: str, pilot: int) -> None:
        mc.methods.choose_proportions(self.pilot, ratio=True, criterion=criterion)


class TwoStage:
    params = [4000, 400_000]
    param_names = ["n"]

    def setup(self, n: int) -> None:
        self.problem = problem()
        self.time_likelihood(4000)

    def time_likelihood(self, n: int) -> None:
        mc.methods.two_stage(self.problem, n, rng=np.random.default_rng(0), ratio=True)

    def peakmem_likelihood(self, n: int) -> None:
        self.time_likelihood(n)


class WeightedQuantiles:
    def setup(self) -> None:
        draws = problem().draw([125_000] * 8, np.random.default_rng(0))
        log_mixture, self.controls = mc.methods.pool(draws.log_q, draws.counts)
        self.log_weights, self.values = draws.log_target - log_mixture, np.asarray(draws.values)
        self.time_with_controls()

    def time_plain(self) -> None:
        mc.methods.weighted_quantiles(self.log_weights, self.values, [0.95, 0.99])

    def time_with_controls(self) -> None:
        mc.methods.weighted_quantiles(self.log_weights, self.values, [0.95, 0.99], controls=self.controls)

    def peakmem_with_controls(self) -> None:
        self.time_with_controls()
