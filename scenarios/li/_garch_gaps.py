"""Two measurements of why `garch-var` differs from print. Running this module prints both."""

import numpy as np
import pandas as pd

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.li import garch_var
from mcbench.scenarios.li._garch_model import PRIOR_VARIANCE, Posterior
from mcbench.scenarios.li._garch_proposals import LOWER, Proposals, pilot

Nodes = tuple[Floats, Floats, Floats]


def published(horizon: int, estimator: str, measure: str) -> Floats:
    """The figures whose measure matches this pattern, in the tables' order."""
    table = pd.read_csv(garch_var.HERE / "garch-var.csv")
    rows = table[(table["setting"] == f"horizon={horizon}") & (table["estimator"] == estimator)]
    return rows.loc[rows["measure"].str.fullmatch(measure), "published"].to_numpy(float)


def with_prior_variance(posterior: Posterior, nodes: Nodes, variance: float) -> Nodes:
    """The same quadrature rule, weighted for another prior variance of ln φ0."""
    theta, weights, tomorrow = nodes
    squares = (theta[0] - posterior.prior_mean) ** 2
    weights = weights * np.exp(squares * (1 / PRIOR_VARIANCE - 1 / variance) / 2)
    return theta, weights / weights.sum(), tomorrow


def criteria(proposals: Proposals, shares: Floats, size: int, rng: np.random.Generator) -> Floats:
    """σ²_p(α) of equation 16, from one large pilot, with a column for each level.

    The rows are for equal shares, for the given ones, and for those that are best on this pilot.
    """
    all_eight, draws = pilot(proposals, list(garch_var.TARGETS.values()), size, rng)
    losses = (np.asarray(draws.values) <= np.array(all_eight.thresholds)[:, None]).astype(float)
    best = mc.methods.choose_proportions(draws._replace(values=losses), ratio=True, lower=LOWER).shares
    log_mixture = mc.methods.pool(draws.log_q, draws.counts).log_density
    q, logs = np.exp(draws.log_q - log_mixture), draws.log_target - log_mixture
    weights = np.exp(logs - logs.max())
    weights /= weights.mean()
    integrands = (losses - (losses * weights).mean(axis=1, keepdims=True)) * weights

    def at(alpha: Floats) -> Floats:
        mixture = alpha / alpha.sum() @ q
        slopes = np.linalg.lstsq(q / mixture @ q.T, q / mixture @ integrands.T)[0]
        return np.mean((integrands - slopes.T @ q) ** 2 / mixture, axis=1)

    return np.array([at(alpha) for alpha in (np.ones(8), shares, best)])


def main() -> None:
    rng, closes = np.random.default_rng(0), garch_var.prices(garch_var.HERE.parent / "data" / "sp500.csv")
    for reading in garch_var.PRIOR_MEAN:
        posterior = garch_var.posterior(closes, reading)
        nodes = garch_var.quadrature(posterior)
        fit = garch_var.fit(posterior, nodes)
        for days in (1, 2, 5):
            proposals = garch_var.proposals(posterior, fit, days, reading, None, garch_var.PUBLISHED_N)
            equal, theirs, best = criteria(proposals, published(days, "2mle", "mean_alpha_."), 1_600_000, rng)
            printed = published(days, "2mle", "variance") / published(days, "mle", "variance")
            print(
                f"{reading}, {days} days: Table 7's shares cost {theirs.sum() / best.sum() - 1:.0%}; their "
                f"ratios to equal shares are {(theirs / equal).round(2)}, and Table 6's {printed.round(2)}"
            )
            if reading == "printed":
                ours, wider = (
                    np.array(list(garch_var.true_values(rule, days).values()))
                    for rule in (nodes, with_prior_variance(posterior, nodes, PRIOR_VARIANCE**2))
                )
                closed = (wider - ours) / (published(days, "2mle", "mean") - ours)
                print(f"  with sd 2 the VaRs are {wider.round(3)}, which closes {closed.round(2)} of the gap")


if __name__ == "__main__":
    main()
