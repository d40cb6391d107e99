"""Value at Risk under a Bayesian GARCH(1,1) model (Li, Tan & Chen 2013, Example 3).

The VaR at level p is the p-quantile of the return over the next `horizon` days, in per cent, given the
daily closes in `prices`. Eight proposals cover the posterior and the losing paths. `mle` shares the
draws equally among them; `2mle` lets the pilot choose the shares.

The paper has n = 4,000,000 and 300 replications, which the preset `full` runs. The default is a
twentieth of that n, so its variances are to be compared as n × variance. The preset `sweep` varies
`inflation`, the constant c that widens the proposals, for the paper's Figure 1.
"""

from __future__ import annotations

from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import mcbench as mc
from mcbench.scenarios._arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

    from mcbench.scenarios.li._garch_model import Floats, Posterior
    from mcbench.scenarios.li._garch_proposals import Proposals

HERE = Path(__file__).parent
TARGETS = {"VaR_0.05": 0.05, "VaR_0.01": 0.01}
PRIOR_MEAN = {"printed": 1.0, "fitted": -1.0}
INFLATION = {"printed": 2.0, "fitted": 1.5}  # where the cell's `inflation` is None
PUBLISHED_N = 4_000_000
SWEEP = [0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4]
FEWEST_PRICES = 30
FEWEST_DRAWS = 2000
LONGEST_HORIZON = 250


def true_values(quadrature: tuple[Floats, Floats, Floats], days: int) -> dict[str, float]:
    from mcbench.scenarios.li._garch_reference import true_value_at_risk

    return dict(zip(TARGETS, true_value_at_risk(quadrature, days, list(TARGETS.values())), strict=True))


scenario = mc.Scenario(
    "garch-var",
    description="Value at Risk of the S&P 500 under a Bayesian GARCH model, from eight proposals.",
    source="Li, Tan & Chen 2013, Example 3",
    grid={
        "reading": list(PRIOR_MEAN),
        "horizon": [1, 2, 5],
        "n": [200_000],
        "inflation": [None],
        "prices": [HERE.parent / "data" / "sp500.csv"],
    },
    truth=true_values,
    replications=30,
    sample_size="n",
    presets={
        "quick": mc.Preset(replications=2, grid={"n": [40_000]}),
        "full": mc.Preset(replications=300, grid={"n": [PUBLISHED_N]}),
        "sweep": mc.Preset(replications=10, grid={"horizon": [1], "inflation": SWEEP}),
    },
    published=HERE / "garch-var.csv",
    readings={
        "printed": "The prior mean of ln φ0 is +1, as printed. The paper gives no c; 2 is near the best.",
        "fitted": "The prior mean is −1 and c is 1.5. Both were found by searching for the published "
        "figures, so agreement is no independent confirmation.",
    },
)


@scenario.input
def prices(path: Path) -> Floats:
    closes = mc.read_prices(path)
    if len(closes) < FEWEST_PRICES:
        raise mc.InputError(f"{path} has {len(closes)} prices; a GARCH fit needs at least {FEWEST_PRICES}")
    if np.diff(np.log(closes)).std() < 1e-6:
        raise mc.InputError(f"the returns in {path} do not vary, so there is no volatility to fit")
    return closes


@scenario.setup
def days(horizon: int) -> int:
    if horizon not in range(1, LONGEST_HORIZON + 1):
        raise mc.InputError(f"horizon must be a number of days from 1 to {LONGEST_HORIZON}, not {horizon!r}")
    return int(horizon)


@scenario.setup
def posterior(prices: Floats, reading: str) -> Posterior:
    from mcbench.scenarios.li._garch_model import Posterior

    if reading not in PRIOR_MEAN:
        raise mc.InputError(f"reading must be 'printed' or 'fitted', not {reading!r}")
    return Posterior(100 * np.diff(np.log(prices)), PRIOR_MEAN[reading])


@scenario.setup
def quadrature(posterior: Posterior) -> tuple[Floats, Floats, Floats]:
    from mcbench.scenarios.li._garch_reference import posterior_nodes

    return posterior_nodes(posterior)


@scenario.setup
def fit(posterior: Posterior, quadrature: tuple[Floats, Floats, Floats]) -> tuple[Floats, Floats]:
    from mcbench.scenarios.li._garch_reference import fit_centre

    return fit_centre(posterior, quadrature)


@scenario.setup
def proposals(
    posterior: Posterior, fit: tuple[Floats, Floats], days: int, reading: str, inflation: float | None, n: int
) -> Proposals:
    from mcbench.scenarios.li._garch_proposals import Proposals

    c = INFLATION[reading] if inflation is None else inflation
    if not (isinstance(c, Real) and 1e-3 <= c <= 1e3):
        raise mc.InputError(f"inflation must be a number from 0.001 to 1000, or none; got {inflation!r}")
    if not isinstance(n, int) or n < FEWEST_DRAWS:
        raise mc.InputError(f"n must be a whole number of at least {FEWEST_DRAWS}, not {n!r}")
    centre, covariance = fit
    return Proposals(posterior, centre, c**2 * covariance, days)


def value_at_risk(
    proposals: Proposals, n: int, criterion: str | None, rng: np.random.Generator
) -> dict[str, mc.Estimate]:
    """With no criterion, the draws after the pilot are shared equally too."""
    from mcbench.scenarios.li._garch_proposals import LOWER, pilot, pilot_size

    levels = list(TARGETS.values())
    all_eight, draws = pilot(proposals, levels, pilot_size(n), rng)
    shares: Floats | mc.methods.Proportions = np.ones(8)
    if criterion is not None:
        losses = np.asarray(draws.values) <= np.array(all_eight.thresholds)[:, None]
        shares = mc.methods.choose_proportions(
            draws._replace(values=losses.astype(float)), ratio=True, criterion=criterion, lower=LOWER
        )
    estimates = mc.methods.mixture_estimates(all_eight, n, shares, rng=rng, pilot=draws, quantiles=levels)
    return dict(zip(TARGETS, estimates, strict=True))


@scenario.estimator
def mle(rng: np.random.Generator, proposals: Proposals, n: int) -> dict[str, mc.Estimate]:
    """The likelihood estimator with equal shares."""
    return value_at_risk(proposals, n, None, rng)


@scenario.estimator(name="2mle")
def two_stage_mle(rng: np.random.Generator, proposals: Proposals, n: int) -> dict[str, mc.Estimate]:
    """The likelihood estimator with shares chosen by the printed criterion."""
    return value_at_risk(proposals, n, "printed", rng)


# At the published n this variant, which has no published figures, would add half to a run of hours.
@scenario.estimator(name="2mle-centred", when=lambda n: n != PUBLISHED_N)
def two_stage_centred(rng: np.random.Generator, proposals: Proposals, n: int) -> dict[str, mc.Estimate]:
    """The likelihood estimator with shares chosen by the centred criterion."""
    return value_at_risk(proposals, n, "centred", rng)


@scenario.figure
def figure_1(summary: pd.DataFrame) -> list[mc.Panel]:
    """The asymptotic variance against the proposals' inflation c, as each replication estimates it."""
    swept = summary[(summary["measure"] == "model_se") & summary["inflation"].notna()]
    panels = []
    for (reading, horizon, n, _), rows in swept.groupby(["reading", "horizon", "n", "prices"]):
        variances = n * rows.pivot(index="inflation", columns=["estimator", "target"], values="value") ** 2
        if len(variances) < 2 or not {"mle", "2mle"} <= set(rows["estimator"]):
            continue
        c, title = variances.index.to_numpy(float), f"{reading} reading, {horizon}-day horizon"
        one, two = variances["mle"], variances["2mle"]
        targets = [target for target in TARGETS if target in one and target in two]
        lines = [mc.Series(f"mle, {t}", c, one[t].to_numpy(), style="dashed") for t in targets]
        lines += [mc.Series(f"2mle, {t}", c, two[t].to_numpy()) for t in targets]
        ratios = [mc.Series(t, c, (two[t] / one[t]).to_numpy()) for t in targets]
        panels += [
            mc.Panel(title, "c", "n × variance", lines, log_y=True),
            mc.Panel(title, "c", "variance of 2mle over mle", ratios),
        ]
    return panels


scenario.explain(
    "*/mean",
    "The printed model's VaRs, computed by quadrature, are 0.5 to 1.6% smaller in size than the published "
    "ones. Reading the prior's 2 as a standard deviation, where the paper calls it a variance, closes 57 to "
    "75% of that gap. At a reduced n, rare heavy weights also skew the estimates at five days.",
    reading="printed",
)
scenario.explain(
    "*/variance",
    "Under the printed prior the posterior lies far from the proposals' centre, and the asymptotic "
    "variances are about twice the published ones. At one day, no c from 0.5 to 4 closes the gap.",
    reading="printed",
)
scenario.explain(
    "*/mean",
    "The fitted prior brings the true VaRs within 0.012 of the published ones, which is still several of "
    "the paper's standard errors. Other priors, dates and starting values come as close, so its own are not "
    "known.",
    reading="fitted",
)
scenario.explain(
    "*/variance",
    "With the fitted prior and c, the asymptotic variances are within about 20% of print. Much of the "
    "variance comes from rare heavy weights, which a small study tends to miss.",
    reading="fitted",
)
scenario.explain(
    "*/mean_alpha_[34]",
    "The two Cauchy proposals together take about 95% of the draws or more, as in print, but are split "
    "differently. The criterion is flat: the published shares cost only 2 to 11% more variance than the "
    "best, and single pilots scatter by 0.1 to 0.3. Why the means of the pilots differ is not known.",
)
scenario.explain(
    "*/mean_alpha_[125678]",
    "These shares are small both here and in print. Many pilots put them on their bound, for which the "
    "paper gives no value (1e-6 here). They also depend on the pilot's size and on the unstated c.",
)
