"""Quantiles of Student's t, without SciPy where they are all but normal."""

import functools
import statistics

_NEARLY_NORMAL = 30


@functools.lru_cache(maxsize=4096)
def critical(dof: float, error_rate: float) -> float:
    """The t that is exceeded in size with this chance.

    From 30 degrees of freedom the Cornish–Fisher series (Abramowitz and Stegun, 26.7.5) has five digits,
    and saves an import that takes longer than most tables do.
    """
    if dof < _NEARLY_NORMAL or error_rate < 1e-4:
        from scipy import special

        return -float(special.stdtrit(dof, error_rate / 2))
    z = -statistics.NormalDist().inv_cdf(error_rate / 2)
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / dof**power for power, term in enumerate(terms, 1))
