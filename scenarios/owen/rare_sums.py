"""Cross-entropy in its three families, on the far tail of a sum (Owen, section 10.5 and exercise 10.9).

Twenty independent terms are Bernoulli(0.1), Poisson(0.1) or N(0.1, 0.1), so that their sum has mean 2 and a
known law. The target is the chance that it reaches `threshold`, which plain sampling almost never sees.
`known-tilt` spends nothing on learning: it moves the mean of the sum to the threshold.
"""

from typing import Any

import numpy as np

import mcbench as mc

TERMS, MEAN = 20, 0.1


def true_value(family: str, threshold: float) -> dict[str, float]:
    from scipy import special

    below = int(np.ceil(threshold)) - 1
    tails = {
        "bernoulli": special.bdtrc(below, TERMS, MEAN),
        "poisson": special.pdtrc(below, TERMS * MEAN),
        "normal": special.ndtr((TERMS * MEAN - threshold) / np.sqrt(TERMS * MEAN)),
    }
    return {"p": float(tails[family])}


scenario = mc.Scenario(
    "rare-sums",
    description="Cross-entropy with Bernoulli, Poisson and normal proposals, on the tail of a sum.",
    source="Owen chapter 10, section 10.5",
    grid={"family": ["bernoulli", "poisson", "normal"], "threshold": [14], "n": [20_000]},
    truth=true_value,
    replications=100,
    presets={"quick": mc.Preset(replications=15)},
)


def terms(family: str, mean: float) -> Any:
    means = np.full(TERMS, mean)
    if family == "normal":
        return mc.methods.NormalFamily(means, MEAN)
    return mc.methods.BernoulliFamily(means) if family == "bernoulli" else mc.methods.PoissonFamily(means)


@scenario.estimator(name="cross-entropy")
def cross_entropy(rng: np.random.Generator, family: str, threshold: float, n: int) -> mc.Estimate:
    """An elite of 1% would fit twenty parameters to twenty draws."""
    return mc.methods.cross_entropy(
        lambda x: x.sum(axis=1), terms(family, MEAN), threshold=threshold, elite=0.05, evaluations=n, rng=rng
    )


@scenario.estimator(name="known-tilt")
def known_tilt(rng: np.random.Generator, family: str, threshold: float, n: int) -> mc.Estimate:
    proposal = terms(family, threshold / TERMS)
    x = proposal.sample(n, rng)
    log_weights = terms(family, MEAN).log_density(x) - proposal.log_density(x)
    return mc.methods.importance(log_weights, x.sum(axis=1) >= threshold)
