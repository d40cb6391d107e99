"""Hesterberg's rare event (Li, Tan & Chen 2013, Example 2).

S is the oil drawn from an inventory over three months. The targets are P = Pr(S > 1200) and
μ = E[80 max(0, S − 1200)]. The proposals are the model itself and seven exponential tilts of it, one for
each set of months. `sis` mixes them in Hesterberg's preset shares; `2mle` lets a pilot choose the
shares, for each target in turn.

The text tilts each month's demand X after it is cut off at zero, and the reading `literal` does so. The
other two tilt the inputs through X's linear part, which comes much nearer to the published shares.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import mcbench as mc

if TYPE_CHECKING:
    from mcbench.scenarios.li._inventory import Model, TiltedProposals

TARGETS = ("P", "mu")
# Table 4: the tilted months, the mean that the tilt gives their demand, and the preset share.
PROPOSALS = [
    ((0, 0, 0), None, 0.5),
    ((1, 0, 0), 1416, 0.0035),
    ((0, 1, 0), 1266, 0.028),
    ((0, 0, 1), 1616, 0.0005),
    ((1, 1, 0), 1482, 0.236),
    ((1, 0, 1), 1832, 0.018),
    ((0, 1, 1), 1682, 0.0635),
    ((1, 1, 1), 1898, 0.151),
]
LOWER = [1e-3] + [1e-6] * 7  # the model's own density is what bounds the weights


def true_values(model: Model) -> dict[str, float]:
    from mcbench.scenarios.li._inventory_reference import exact_values

    return dict(zip(TARGETS, exact_values(model), strict=True))


scenario = mc.Scenario(
    "hesterberg",
    description="A rare shortage in an oil inventory, from eight exponentially tilted proposals.",
    source="Li, Tan & Chen 2013, Example 2",
    grid={"reading": ["printed", "fitted", "literal"], "n": [4000], "pilot": [400]},
    truth=true_values,
    replications=1000,
    sample_size="n",
    presets={"quick": mc.Preset(replications=25)},
    published=Path(__file__).parent / "hesterberg.csv",
    readings={
        "printed": "The model as printed, with its inputs tilted.",
        "fitted": "Without the floor of 500, and with the third month's mean of Y1 raised by 60. That 60 was "
        "fitted to the published P and μ, so agreement is no independent confirmation.",
        "literal": "The model as printed, with the censored demand itself tilted as the text has it.",
    },
)


@scenario.setup
def model(reading: str) -> Model:
    from mcbench.scenarios.li._inventory import Model

    if reading not in ("printed", "fitted", "literal"):
        raise mc.InputError(f"reading must be 'printed', 'fitted' or 'literal', not {reading!r}")
    return Model(floor=-np.inf, extra=60) if reading == "fitted" else Model(floor=500, extra=0)


@scenario.setup
def proposals(model: Model, reading: str) -> TiltedProposals:
    from mcbench.scenarios.li._censored_tilts import censored_proposals
    from mcbench.scenarios.li._inventory import TiltedProposals

    if reading == "literal":
        return censored_proposals(model, [(months, mean) for months, mean, _ in PROPOSALS])
    return TiltedProposals(model, np.array([model.solve_tilt(months, mean) for months, mean, _ in PROPOSALS]))


@scenario.estimator
def sis(rng: np.random.Generator, proposals: TiltedProposals, n: int) -> dict[str, mc.Estimate]:
    """Stratified importance sampling in the preset shares."""
    shares = [share for _, _, share in PROPOSALS]
    estimates = mc.methods.mixture_estimates(proposals, n, shares, rng=rng, estimator="stratified")
    return dict(zip(TARGETS, estimates, strict=True))


def two_stage(
    proposals: TiltedProposals, n: int, pilot: int, criterion: str, rng: np.random.Generator
) -> dict[str, mc.Estimate]:
    return {
        target: mc.methods.two_stage(
            proposals.only(row), n, rng=rng, pilot_size=pilot, criterion=criterion, lower=LOWER
        ).estimates[0]
        for row, target in enumerate(TARGETS)
    }


@scenario.estimator(name="2mle")
def two_stage_mle(
    rng: np.random.Generator, proposals: TiltedProposals, n: int, pilot: int
) -> dict[str, mc.Estimate]:
    """The likelihood estimator with shares chosen by the printed criterion."""
    return two_stage(proposals, n, pilot, "printed", rng)


@scenario.estimator(name="2mle-centred", when=lambda reading: reading != "literal")
def two_stage_centred(
    rng: np.random.Generator, proposals: TiltedProposals, n: int, pilot: int
) -> dict[str, mc.Estimate]:
    """The likelihood estimator with shares chosen by the centred criterion."""
    return two_stage(proposals, n, pilot, "centred", rng)


scenario.explain(
    "*/mean",
    "The printed model has P = 0.002415 and μ = 27.03 by deterministic computation, and the estimates "
    "centre on those. The published figures belong to some other model.",
)
scenario.explain(
    "*/variance",
    "The printed model's event is rarer than the published one, and its variances are about half as large. "
    "The ratio of 2mle to sis is near the published one.",
    reading="printed",
)
scenario.explain(
    "*/mean_alpha_*",
    "The best shares depend on the model. The printed floor of 500 moves them away from the proposals that "
    "tilt a single month; without it they come close to print.",
    reading="printed",
)
scenario.explain(
    "*/2mle/mu/variance",
    "About 20% below print, for no known reason. The model was fitted to the two means alone.",
    reading="fitted",
)
scenario.explain(
    "*/mean_alpha_*",
    "A mean of 1,000 pilots is precise enough to show small differences in the model. This one was fitted "
    "to the two means and is unlikely to be exactly the paper's.",
    reading="fitted",
)
scenario.explain(
    "*/variance",
    "The printed model's event is rarer than the published one, and these tilts are not those that fit the "
    "published shares.",
    reading="literal",
)
scenario.explain(
    "*/mean_alpha_*",
    "With the demand itself tilted to Table 4's means, the pilots all but drop the proposals that tilt one "
    "month. Tilting the inputs, as the other readings do, comes much nearer to print.",
    reading="literal",
)
