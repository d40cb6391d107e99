"""The promises of docs/calibration.md, on a few studies each."""

import pytest
from scipy import stats

from benchmarks.calibration.promises import PROMISES

STUDIES = 120


@pytest.mark.parametrize(
    "promise", [own for own in PROMISES if own.bound is not None], ids=lambda own: f"{own.event}: {own.law}"
)
@pytest.mark.long
def test_a_promised_rate_holds(promise):
    size = min(promise.sizes, key=lambda size: abs(size - 1000))
    studies = STUDIES if size <= 1000 else STUDIES // 4
    wrong = promise.bound if promise.at_most else 1 - promise.bound
    made = studies // promise.thinning
    slack = stats.binom.ppf(stats.norm.cdf(3), made, wrong) / made - wrong  # three standard errors
    assert promise.is_kept(promise.rate(size, studies), slack + 1e-9)
