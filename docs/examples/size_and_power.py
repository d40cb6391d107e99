"""The size and power of three two-sample tests, when the smaller group may have the larger spread."""

from scipy import stats

import mcbench as mc

study = mc.Scenario(
    "tests",
    grid={"spread": [1, 3], "effect": [0, 0.5, 1]},
    truth=lambda effect: {"difference": effect},  # where it is 0, the power is the size
)


@study.sample
def draw(rng, spread, effect):
    return rng.normal(effect, spread, 10), rng.normal(0, 1, 30)


def result(groups, test):
    return mc.Estimate(groups[0].mean() - groups[1].mean(), p_value=test.pvalue)


@study.estimator
def student(groups):
    return result(groups, stats.ttest_ind(*groups))


@study.estimator
def welch(groups):
    return result(groups, stats.ttest_ind(*groups, equal_var=False))


@study.estimator
def wilcoxon(groups):
    return result(groups, stats.mannwhitneyu(*groups))
