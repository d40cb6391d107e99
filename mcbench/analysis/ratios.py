"""The ratio of two estimators' mean squared errors, or of their variances, and the test of which is smaller.

A t test errs in the samples that lack their large errors. So the side that seems better is charged for what
it has not shown: the tail beyond its largest error, and the replications in which it failed.
"""

import functools
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcbench.analysis.intervals import ROUNDING
from mcbench.analysis.measures import Measured, scaled_squares
from mcbench.analysis.replicates import Replicates
from mcbench.analysis.student import critical
from mcbench.analysis.tails import is_heavy, small_study_share, tail_shape, unseen
from mcbench.methods.arrays import Floats

POWER = 0.8
_POWER_QUANTILE = statistics.NormalDist().inv_cdf(POWER)
FAILURE_FACTOR = 2  # a failure counts as an error this many times the largest of either side
_EQUAL = 1 - 1e-9  # a ratio above this is 1 but for rounding, however steadily
_MOST_REPLICATIONS = 1e12


@dataclass
class Errors:
    """One side's errors in units of their root mean square, and its failures that the other side answered."""

    scaled: Floats
    root: float
    failed: int

    @functools.cached_property
    def squares(self) -> Floats:
        return self.scaled**2


class Ratio:
    """Top over bottom. `value` is from the replications that succeeded, and the limits allow for the rest."""

    def __init__(self, top: Errors, bottom: Errors, paired: bool) -> None:
        self.top, self.bottom, self.paired = top, bottom, paired
        self.replications = min(top.scaled.size, bottom.scaled.size)
        quotient = top.root / bottom.root if bottom.root else math.inf if top.root else 1.0
        self.value = quotient * quotient

    @property
    def measured(self) -> Measured:
        """With the delta method's error."""
        variance = _variance_of_difference(self.top.squares, self.bottom.squares, self.paired)(1)
        return Measured(self.value, self.value * math.sqrt(variance), self.replications)

    @property
    def is_heavy_tailed(self) -> bool:
        return is_heavy(self.top.squares) or is_heavy(self.bottom.squares)

    def verdict(self, error_rate: float, *, failures: bool = True) -> str:
        if not self._lead < _EQUAL or not self._leader.holds(self._lead, error_rate, failures=failures):
            return "undecided"
        return "better" if self.value < 1 else "worse"

    def is_clear_at_face_value(self, error_rate: float) -> bool:
        """Whether a plain t test would decide."""
        ours, theirs = (self.bottom, self.top) if self.value > 1 else (self.top, self.bottom)
        variance = _variance_of_difference(ours.squares, theirs.squares, self.paired)(self._lead)
        return 1 - self._lead > critical(self.replications - 1, error_rate) * math.sqrt(variance)

    def interval(self, error_rate: float) -> tuple[float, float]:
        """The ratios that neither side can show to be too hard on it. It holds 1 if there is no verdict."""
        if not (self.top.root or self.bottom.root):
            return 1.0, 1.0
        top, bottom = self._claims
        low = bottom.least_factor(error_rate) if self.top.root else math.inf
        high = top.least_factor(error_rate) if self.bottom.root else math.inf
        low, high = (
            (self.value / low if low < math.inf else 0.0),
            (self.value * high if high < math.inf else high),
        )
        if (verdict := self.verdict(error_rate)) == "undecided":
            return min(low, 1.0), max(high, 1.0)
        return (low, min(high, _EQUAL)) if verdict == "better" else (max(low, 1 / _EQUAL), high)

    def replications_needed(self, error_rate: float) -> int | None:
        """For a verdict in four studies of five, if the ratio, the tails and the failures are as observed."""

        def suffices(growth: float) -> bool:
            return self._leader.holds(self._lead, error_rate, growth=growth)

        if not self._lead < _EQUAL or not suffices(most := _MOST_REPLICATIONS / self.replications):
            return None
        return max(math.ceil(self.replications * _threshold(suffices, 1, most)), self.replications + 1)

    @functools.cached_property
    def _claims(self) -> tuple["_Claim", "_Claim"]:
        return _Claim(self.top, self.bottom, self.paired), _Claim(self.bottom, self.top, self.paired)

    @property
    def _leader(self) -> "_Claim":
        return self._claims[self.value > 1]

    @property
    def _lead(self) -> float:
        return 1 / self.value if self.value > 1 else self.value


class _Claim:
    """That ours is the smaller mean square, when it is scaled to be `share` of theirs in this sample."""

    def __init__(self, ours: Errors, theirs: Errors, paired: bool) -> None:
        self._ours, self._theirs, self._paired = ours, theirs, paired
        self._largest = float(ours.squares.max()), float(theirs.squares.max())

    def holds(self, share: float, error_rate: float, *, failures: bool = True, growth: float = 1) -> bool:
        """With `growth`, whether it would hold as often as POWER in a study so many times as large."""
        ours, count = self._ours, self._ours.scaled.size * growth
        spread = critical(min(ours.scaled.size, self._theirs.scaled.size) * growth - 1, error_rate)
        spread += _POWER_QUANTILE * (growth > 1)
        charge = FAILURE_FACTOR**2 * max(share * self._largest[0], self._largest[1])
        charge *= failures * ours.failed / ours.scaled.size
        for mean, variance, (own, other) in self._rivals:
            margin = share - mean + spread * math.sqrt(variance(share) / growth) + charge
            if margin < 0:
                largest = float((share * own - other).max()) * growth ** min(max(self._shape, 0), 0.9)
                apart = variance(share) / (variance(0) + share**2 * self._own_variance or math.inf)
                margin += unseen(largest, self._shape, count, error_rate)
                if margin + share * small_study_share(count) * min(math.sqrt(apart), 1) < 0:
                    return True
        return False

    def least_factor(self, error_rate: float) -> float:
        """By how much the true ratio of ours to theirs may exceed the observed one."""
        holds = functools.partial(self.holds, error_rate=error_rate)
        return _threshold(lambda factor: holds(1 / factor), 1, 1e12) if holds(1e-12) else math.inf

    @functools.cached_property
    def _shape(self) -> float:
        """Of the part of our errors that theirs do not explain."""
        ours, theirs = self._ours.scaled, self._theirs.scaled
        if self._paired and (scale := float(theirs @ theirs)):
            return tail_shape((ours - float(ours @ theirs) / scale * theirs) ** 2)
        return tail_shape(self._ours.squares)

    @functools.cached_property
    def _own_variance(self) -> float:
        return float(self._ours.squares.var(ddof=1)) / self._ours.squares.size

    @functools.cached_property
    def _rivals(self) -> list[tuple[float, Callable[[float], float], tuple[Floats, Floats]]]:
        """Their squares as they are, and if their tail is heavy, with it cut down.

        Cutting only flatters them, but it keeps one huge error of theirs from hiding how much worse they are.
        """
        squares = self._theirs.squares
        versions = [squares]
        if is_heavy(squares):
            kept = squares.size - 1 - math.ceil(math.sqrt(squares.size) / 4)
            versions.append(np.minimum(squares, np.partition(squares, kept)[kept]))
        ours = self._ours.squares
        return [
            (
                float(theirs.sum()) / theirs.size,
                _variance_of_difference(ours, theirs, self._paired),
                _extremes(ours, theirs)
                if self._paired
                else (ours.max(keepdims=True), theirs.mean(keepdims=True)),
            )
            for theirs in versions
        ]


def _variance_of_difference(ours: Floats, theirs: Floats, paired: bool) -> Callable[[float], float]:
    """Of share × mean(ours) − mean(theirs), as a function of the share."""
    first, second = (
        (own - own.sum() / own.size) / math.sqrt(own.size * (own.size - 1)) for own in (ours, theirs)
    )
    a, b, c = float(first @ first), float(first @ second) if paired else 0.0, float(second @ second)
    return lambda share: max(share * share * a - 2 * share * b + c, 0)


def _extremes(ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    """The pairs among which share × ours − theirs is largest, whatever the share."""
    candidates = np.flatnonzero(theirs <= theirs[ours.argmax()])
    order = candidates[np.lexsort((-ours[candidates], theirs[candidates]))]
    highest = np.maximum.accumulate(ours[order])
    kept = order[np.append(True, highest[1:] > highest[:-1])]
    return ours[kept], theirs[kept]


def _threshold(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The least number at which it holds, by bisection in logs, to a thousandth of its distance from 1."""
    while 2 * low * low < high and not holds(step := 2 * low * low):
        low = step
    high = min(high, 2 * low * low)
    while high / low - 1 > max(1e-3 * (1 - 1 / high), 1e-12):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def unanswered(ours: Replicates, theirs: Replicates, paired: bool) -> int:
    """Our failures and exclusions, without those in replications where the other side has one too."""
    lost, their_lost = ours.failed + ours.excluded, theirs.failed + theirs.excluded
    if not (lost and paired):
        return lost
    only_theirs = np.setdiff1d(theirs.replication, ours.replication, assume_unique=True).size
    return max(min(lost, only_theirs), lost - their_lost)


def ratio_of(
    top: Replicates, bottom: Replicates, truths: tuple[float, float] | None, *, paired: bool
) -> Ratio | None:
    """Of MSEs about the truths, or with none, of variances. None if there are too few replications."""
    samples = [top.estimate, bottom.estimate]
    if paired and not np.array_equal(top.replication, bottom.replication):
        _, left, right = np.intersect1d(
            top.replication, bottom.replication, assume_unique=True, return_indices=True
        )
        paired = left.size > 1
        samples = [top.estimate[left], bottom.estimate[right]] if paired else samples
    if min(sample.size for sample in samples) < 3:  # two estimates are equally far from their mean
        return None
    sides = []
    for side, (sample, pair) in enumerate(zip(samples, ((top, bottom), (bottom, top)), strict=True)):
        centre = truths[side] if truths else float(sample.mean())
        squares, unit = scaled_squares(sample, centre)
        root = unit * math.sqrt(float(squares.sum()) / sample.size)
        exact = root <= ROUNDING * abs(centre)
        scaled = np.zeros(sample.size) if exact else (sample - centre) / root
        root *= 0 if exact else 1 if truths else math.sqrt(sample.size / (sample.size - 1))
        sides.append(Errors(scaled, root, unanswered(*pair, paired)))
    return Ratio(sides[0], sides[1], paired)
