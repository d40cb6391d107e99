"""Shared by Kong et al.'s Poisson examples."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from mcbench.scenarios._arrays import Floats


def log_poisson(mean: float) -> Callable[[Floats], Floats]:
    """mean^x / x!, whose constant under counting measure is exp(mean)."""
    return lambda x: x * np.log(mean) - special.gammaln(x + 1)


def support(mean: float) -> Floats:
    """Enough counts to hold all the mass, to rounding, of Poisson distributions up to this mean."""
    return np.arange(mean + 12 * np.sqrt(mean) + 30)


def variance_ratios(summary: pd.DataFrame, numerator: str, denominator: str) -> pd.DataFrame:
    """Each cell's parameters, with the `ratio` of two estimators' simulated variances where both ran."""
    rows = summary[summary["measure"] == "variance"].set_index("cell")
    top, bottom = (rows[rows["estimator"] == name] for name in (numerator, denominator))
    return top.assign(ratio=top["value"] / bottom["value"].reindex(top.index)).dropna(subset="ratio")
