"""Which interval for a mean covers as it should when the data are skewed?"""

import numpy as np
from scipy import stats

import mcbench as mc

study = mc.Scenario(
    "bootstrap",
    grid={"law": {"normal": stats.norm(), "lognormal": stats.lognorm(1)}, "n": [15, 60]},
    truth=lambda law: {"mean": law.mean()},
    level=0.9,
)


@study.sample
def draw(rng, law, n):
    return law.rvs(n, random_state=rng)


@study.estimator
def student(x):
    return mc.Estimate(x.mean(), stats.sem(x), dof=len(x) - 1)


@study.estimator(variants={"kind": ["percentile", "basic", "studentised"]})
def bootstrap(x, rng, kind):
    resamples = rng.choice(x, (999, len(x)))
    shifts = resamples.mean(axis=1) - x.mean()
    if kind == "studentised":
        shifts *= x.std() / resamples.std(axis=1)
    # The percentile interval follows the shifts, and the other two invert them.
    lower, upper = x.mean() + np.quantile(shifts if kind == "percentile" else -shifts, [0.05, 0.95])
    return mc.Estimate(x.mean(), lower=lower, upper=upper)
