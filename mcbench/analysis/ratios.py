"""The ratio of two estimators' mean squared errors, or of their variances."""

import math
from dataclasses import dataclass

import numpy as np

from mcbench.analysis.measures import ROUNDING, Measured, scaled_squares
from mcbench.analysis.replicates import Replicates


@dataclass(frozen=True)
class Ratio:
    """A ratio of two means, with their relative variances and relative covariance."""

    value: float
    top_variance: float
    bottom_variance: float
    covariance: float
    replications: int
    paired: bool

    @property
    def measured(self) -> Measured:
        variance = max(self.top_variance + self.bottom_variance - 2 * self.covariance, 0)
        return Measured(self.value, self.value * math.sqrt(variance), self.replications)

    @property
    def statistic(self) -> float:
        """Student's t for equal means."""
        top, bottom = (1.0, 1 / self.value) if self.value > 1 else (self.value, 1.0)
        variance = (
            top**2 * self.top_variance + bottom**2 * self.bottom_variance - 2 * top * bottom * self.covariance
        )
        if abs(top - bottom) < 1e-9:  # equal but for rounding, however steadily
            return 0.0
        return (top - bottom) / math.sqrt(variance) if variance > 0 else math.copysign(math.inf, top - bottom)

    def critical(self, error_rate: float) -> float:
        from scipy import special

        return float(special.stdtrit(self.replications - 1, 1 - error_rate / 2))

    def interval(self, error_rate: float) -> tuple[float, float]:
        """Fieller's: the ratios ρ that a t test of top − ρ × bottom accepts.

        For equally good estimators that difference is symmetric, however skewed the errors, so the test
        keeps its level where an interval from the delta method does not.
        """
        square = self.critical(error_rate) ** 2
        a, b, c = (
            1 - square * self.bottom_variance,
            1 - square * self.covariance,
            1 - square * self.top_variance,
        )
        root = math.sqrt(max(b * b - a * c, 0))
        low = c / (b + root) if c > 0 and b + root > 0 else 0.0
        high = (b + root) / a if a > 0 else math.inf
        return (low * self.value if low else 0.0), (high * self.value if high < math.inf else math.inf)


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
    count = min(sample.size for sample in samples)
    if count < 3:  # two estimates are equally far from their mean
        return None
    roots, influences = [], []
    for side, sample in enumerate(samples):
        centre = truths[side] if truths else float(sample.mean())
        squares, unit = scaled_squares(sample, centre)
        mean = float(squares.mean())
        root = unit * math.sqrt(mean if truths else mean * sample.size / (sample.size - 1))
        exact = root <= ROUNDING * abs(centre)
        squares -= mean
        squares *= 0 if exact else 1 / (mean * math.sqrt(sample.size * (sample.size - 1)))
        roots.append(0.0 if exact else root)
        influences.append(squares)
    quotient = roots[0] / roots[1] if roots[1] else math.inf if roots[0] else 1.0
    first, second = influences
    covariance = float(first @ second) if paired else 0.0
    return Ratio(quotient * quotient, float(first @ first), float(second @ second), covariance, count, paired)
