"""Marginal likelihoods of two conjugate models with bounded parameters, and their Bayes factor.

At each of three sites the number of trials is Poisson, and the number of successes is binomial. The data are
made up. The Poisson rate has a Gamma(2, 0.2) prior. Model `separate` gives each site its own chance of
success, and `common` gives them one, with Beta(1/2, 1/2) priors. So they have four parameters and two.

The n posterior draws form a Markov chain that stays put with chance `stickiness`, and otherwise draws afresh.
`warp-3-naive` treats them as independent, so its intervals are too short when they are not.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

import mcbench as mc
from mcbench.scenarios._arrays import Floats

Results = dict[str, mc.methods.Estimate]

TRIALS, SUCCESSES = np.array([12, 7, 15]), np.array([9, 0, 6])
FAILURES = TRIALS - SUCCESSES
SHAPE, RATE, HALF = 2.0, 0.2, 0.5


@dataclass(frozen=True)
class Model:
    """The parameters are the Poisson rate and then the chances. `sites` says which chance each site has."""

    sites: tuple[int, ...]

    def log_joint(self, points: Floats) -> Floats:
        rate, chances = points[:, :1], points[:, 1:]
        own = chances[:, self.sites]
        log_likelihood = TRIALS * np.log(rate) - rate + SUCCESSES * np.log(own) + FAILURES * np.log1p(-own)
        log_rate_prior = (SHAPE - 1) * np.log(rate[:, 0]) - RATE * rate[:, 0]
        log_chance_priors = (HALF - 1) * (np.log(chances) + np.log1p(-chances))
        return log_likelihood.sum(axis=1) + log_rate_prior + log_chance_priors.sum(axis=1) + self._constant()

    def log_evidence(self) -> float:
        shape, rate, a, b = self._posterior()
        return special.gammaln(shape) - shape * np.log(rate) + special.betaln(a, b).sum() + self._constant()

    def chain(self, rng: np.random.Generator, n: int, stickiness: float) -> Floats:
        shape, rate, a, b = self._posterior()
        fresh = np.column_stack([rng.gamma(shape, 1 / rate, n), rng.beta(a, b, (n, len(a)))])
        return fresh[np.maximum.accumulate(np.arange(n) * (rng.random(n) >= stickiness))]

    def _posterior(self) -> tuple[float, float, Floats, Floats]:
        a, b = (HALF + np.bincount(self.sites, counts).astype(float) for counts in (SUCCESSES, FAILURES))
        return SHAPE + TRIALS.sum(), RATE + len(TRIALS), a, b

    def _constant(self) -> float:
        priors = (
            SHAPE * np.log(RATE) - special.gammaln(SHAPE) - len(set(self.sites)) * special.betaln(HALF, HALF)
        )
        return priors - (special.gammaln(SUCCESSES + 1) + special.gammaln(FAILURES + 1)).sum()


MODELS = {"log_evidence_separate": Model((0, 1, 2)), "log_evidence_common": Model((0, 0, 0))}


def truth() -> dict[str, float]:
    separate, common = (model.log_evidence() for model in MODELS.values())
    return dict(zip([*MODELS, "log_bayes_factor"], [separate, common, separate - common], strict=True))


scenario = mc.Scenario(
    "conjugate-evidence",
    description="Marginal likelihoods and a Bayes factor from posterior draws of bounded parameters.",
    source="Owen chapter 10, section 10.9",
    grid={"stickiness": [0, 0.8], "n": [4000]},
    truth=truth,
    replications=400,
    sample_size="n",
    presets={"quick": mc.Preset(replications=30)},
)


@scenario.sample
def draw(rng: np.random.Generator, n: int, stickiness: float) -> dict[str, Floats]:
    return {name: model.chain(rng, n, stickiness) for name, model in MODELS.items()}


def warp_bridge(order: int, independent: bool) -> Callable[..., Results]:
    def estimate(chains: dict[str, Floats], rng: np.random.Generator) -> Results:
        results = {}
        for name, draws in chains.items():
            upper = [np.inf] + [1] * (draws.shape[1] - 1)
            results[name] = mc.methods.log_marginal_likelihood(
                MODELS[name].log_joint,
                draws,
                rng=rng,
                lower=0,
                upper=upper,
                order=order,
                independent=independent,
            )
        return results | {"log_bayes_factor": mc.methods.log_bayes_factor(*results.values())}

    return estimate


scenario.estimator(warp_bridge(2, independent=False), name="warp-2")
scenario.estimator(warp_bridge(3, independent=False), name="warp-3")
scenario.estimator(
    warp_bridge(3, independent=True), name="warp-3-naive", when=lambda stickiness: stickiness > 0
)
