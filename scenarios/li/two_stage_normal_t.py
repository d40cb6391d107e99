"""A heavy-tailed and a normal proposal in ten dimensions (Li, Tan & Chen 2013, Example 1).

The targets are Z = ∫ π, which is 1, and μ, the mean of ‖x‖²/10 under π, estimated as a ratio. `uis` uses
the normal proposal alone. `sis`, `mle` and `reg` share one sample, half from each proposal. `2sis`,
`2mle` and `2reg` let a pilot choose the shares, for each target in turn. The preset `pilots` varies the
pilot's size, which Remark 5 says should grow as √n.

The paper does not state the integrand. It and the four cases were recovered by matching the paper's
Table 2, so agreement is no independent confirmation.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.li._product_densities import (
    Contaminated,
    Normal,
    StudentT,
    least_variances,
    mean_square,
)

if TYPE_CHECKING:
    import pandas as pd

BOUND = 0.001
PILOTS = [8, 16, 32, 64, 128, 400, 1000, 2000, 3000]
THEORY_BATCHES = 8


class Case(NamedTuple):
    target: Normal | Contaminated
    proposals: tuple[StudentT, Normal]
    mean: float  # t₄ has variance 2


CASES = {
    "A1": Case(Normal(1), (StudentT(1), Normal(1.1)), 1.0),
    "A2": Case(Normal(1), (StudentT(1), Normal(0.4)), 1.0),
    "B1": Case(Contaminated(), (StudentT(1), Normal(1)), 0.8 + 0.2 * 2),
    "B2": Case(Contaminated(), (StudentT(2), Normal(1)), 0.8 + 0.2 * 2),
}

scenario = mc.Scenario(
    "two-stage-normal-t",
    description="One- and two-stage estimators with a t and a normal proposal in ten dimensions.",
    source="Li, Tan & Chen 2013, Example 1",
    grid={"case": list(CASES), "n": [4000], "pilot": [400]},
    truth=lambda setting: {"Z": 1.0, "mu": setting.mean},
    replications=1000,
    sample_size="n",
    presets={
        "quick": mc.Preset(replications=10),
        "pilots": mc.Preset(replications=200, grid={"pilot": PILOTS}, estimators=["2mle"]),
    },
    published=Path(__file__).parent / "two-stage-normal-t.csv",
    basis="recovered",
)


@scenario.setup
def setting(case: str) -> Case:
    if case not in CASES:
        raise mc.InputError(f"case must be one of {', '.join(CASES)}, not {case!r}")
    return CASES[case]


class Sample(NamedTuple):
    log_weights: Floats
    values: Floats
    controls: Floats
    counts: np.ndarray


@scenario.sample
def draw(rng: np.random.Generator, setting: Case, n: int) -> Sample:
    draws = mc.methods.Mixture(setting.proposals).draw(n, rng=rng)
    log_weights = setting.target.log_density(draws.points) - draws.log_density
    return Sample(log_weights, mean_square(draws.points), draws.controls, np.asarray(draws.counts))


@scenario.estimator
def uis(rng: np.random.Generator, setting: Case, n: int) -> dict[str, mc.Estimate]:
    """The normal proposal alone. Its variance is infinite in A2, B1 and B2."""
    normal = setting.proposals[1]
    x = normal.sample(n, rng)
    logs = setting.target.log_density(x) - normal.log_density(x)
    return {"Z": mc.methods.importance(logs), "mu": mc.methods.self_normalised(logs, mean_square(x))}


@scenario.estimator
def sis(data: Sample) -> dict[str, mc.Estimate]:
    """Stratified importance sampling with equal shares."""
    return {
        "Z": mc.methods.importance(data.log_weights, counts=data.counts),
        "mu": mc.methods.self_normalised(data.log_weights, data.values, counts=data.counts),
    }


def controlled(method: Any, data: Sample) -> dict[str, mc.Estimate]:
    return {
        "Z": method(data.log_weights, controls=data.controls, counts=data.counts),
        "mu": method(data.log_weights, data.values, controls=data.controls, counts=data.counts, ratio=True),
    }


@scenario.estimator
def mle(data: Sample) -> dict[str, mc.Estimate]:
    """The likelihood estimator with equal shares."""
    return controlled(mc.methods.likelihood, data)


@scenario.estimator
def reg(data: Sample) -> dict[str, mc.Estimate]:
    """The regression estimator with equal shares."""
    return controlled(mc.methods.regression, data)


def add_two_stage(name: str, estimator: str, criterion: str, targets: tuple[str, ...] = ("Z", "mu")) -> None:
    def estimate(rng: np.random.Generator, setting: Case, n: int, pilot: int) -> dict[str, mc.Estimate]:
        results = {}
        for target in targets:
            ratio = target == "mu"
            values = mean_square if ratio else None
            problem = mc.methods.MixtureProblem(setting.target.log_density, setting.proposals, values)
            (results[target],) = mc.methods.two_stage(
                problem,
                n,
                rng=rng,
                ratio=ratio,
                estimator=estimator,
                criterion=criterion,
                lower=BOUND,
                pilot_size=pilot,
            ).estimates
        return results

    estimate.__doc__ = f"The {estimator} estimator with shares chosen by the {criterion} criterion."
    scenario.estimator(estimate, name=name, targets=targets)


add_two_stage("2sis", "stratified", "stratified")
add_two_stage("2mle", "likelihood", "centred")
add_two_stage("2reg", "regression", "centred")
# For μ the integrand integrates to zero, and the printed criterion has no noise for centring to remove.
add_two_stage("2mle-printed", "likelihood", "printed", targets=("Z",))


@scenario.theory
def optimum(rng: np.random.Generator, setting: Case) -> Iterator[mc.Theory]:
    """Table 3: the best share of the t proposal, and the asymptotic variance there."""
    batches = np.array(
        [
            least_variances(setting.target.log_density, setting.proposals, setting.mean, BOUND, rng)
            for _ in range(THEORY_BATCHES)
        ]
    )
    values, errors = batches.mean(axis=0), batches.std(axis=0, ddof=1) / np.sqrt(THEORY_BATCHES)
    for target, value, error in zip(("Z", "mu"), values.tolist(), errors.tolist(), strict=True):
        yield mc.Theory("2mle", target, "optimal_alpha_1", value[0], error[0], simulated="mean_alpha_1")
        yield mc.Theory("2mle", target, "optimal_n_variance", value[1], error[1], simulated="n_variance")


@scenario.figure
def pilot_sizes(summary: pd.DataFrame) -> list[mc.Panel]:
    """The cost of the pilot's size n₀ to `2mle`, which is O(1/n₀) + O(n₀/n) (Li et al., Theorem 2).

    A small pilot chooses noisy shares, and a large one spends too many draws in equal shares. The line is
    from the replications' own standard errors, which vary less than their errors do.
    """
    panels = []
    for (case, n, target), rows in summary[summary["estimator"] == "2mle"].groupby(["case", "n", "target"]):
        measures = {name: own.sort_values("pilot") for name, own in rows.groupby("measure")}
        if rows["pilot"].nunique() < 2 or not {"n_mse", "model_se", "optimal_n_variance"} <= measures.keys():
            continue
        mse, stated, least = measures["n_mse"], measures["model_se"], measures["optimal_n_variance"]
        series = [
            mc.Series("n × MSE", mse["pilot"], mse["value"], "points", error=mse["mcse"]),
            mc.Series("n × stated variance", stated["pilot"], n * stated["value"] ** 2),
            mc.Series("at the best shares", least["pilot"], least["theory"], "dashed"),
        ]
        title = f"{case}, {target}, n = {n}"
        panels.append(mc.Panel(title, "pilot size", "n × variance", series, log_x=True, log_y=True))
    return panels


scenario.explain(
    "*/uis/*",
    "The normal proposal alone has infinite variance in A2, B1 and B2, so the mean squared error of 1,000 "
    "replications can move by orders of magnitude between seeds.",
)
scenario.explain(
    "*/case=B2/2mle/Z/[mn]*",
    "This is the printed criterion, whose pilot is noisy when both proposals fit well. The centred one, "
    "run as 2mle, gives the published share and n × MSE here, but misses the shares of A1 and B1. No one "
    "criterion gives the whole table.",
)
scenario.explain(
    "*/case=A2/2mle/Z/optimal_alpha_1",
    "The optimum is 0.988, and the variance at 0.98 is only 0.1% higher. The published figure may be "
    "truncated, or carry a simulation error that the paper does not state.",
)
scenario.explain(
    "*/case=A2/2mle/mu/optimal_alpha_1",
    "Probably a misprint. The published least variance, 1.97, is that at a share of 0.93; at 0.999 the "
    "variance is 2.20. The paper's own pilots average 0.91.",
)
scenario.explain(
    "*/case=A1/2mle/Z/optimal_n_variance",
    "The optimum is the normal proposal almost alone, whose variance is (1.21/√1.42)^10 − 1 = 0.165 in "
    "closed form. The paper's 0.155 is also below its own 0.16 for that proposal; it does not say how it "
    "was computed.",
)
scenario.explain(
    "*/case=B2/2mle/Z/optimal_n_variance",
    "The gap is 2%. The paper does not say how it computed this integral, or to what accuracy.",
)
