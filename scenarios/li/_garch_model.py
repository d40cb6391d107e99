"""The Bayesian GARCH(1,1) model: y_t ~ N(0, h_t), h_t = φ0 + φ1 y²_{t−1} + β h_{t−1}.

Parameters are tables with rows (ln φ0, φ1, β) and a column per draw. The recursion starts from
h_0 = y_0² = the sample variance.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from mcbench.scenarios._arrays import Floats

PRIOR_VARIANCE = 2.0
LOG_LEVEL_LIMIT = 30.0  # the prior has mass below 1e-90 beyond it

_LANES = 256  # draws that advance together, their state staying in the first-level cache
_RUN = 10  # steps between rescalings; a product of as many variances is far from overflow
_MANTISSA = (1 << 52) - 1
_BIAS = 1023


@dataclass(frozen=True)
class Posterior:
    """Prior × likelihood, with ln φ0 ~ N(prior_mean, 2) and (φ1, β) uniform where stationary."""

    returns: Floats
    prior_mean: float

    @property
    def variance(self) -> float:
        return float(self.returns.var(ddof=1))

    def log_likelihood(self, theta: Floats) -> tuple[Floats, Floats]:
        """The log likelihood and tomorrow's variance; -inf and the sample variance outside the region."""
        return _filter(np.ascontiguousarray(theta), self.returns**2, self.variance)

    def log_density(self, theta: Floats) -> tuple[Floats, Floats]:
        """As `log_likelihood`, plus the log prior up to a constant."""
        log_likelihood, tomorrow = self.log_likelihood(theta)
        return log_likelihood - (theta[0] - self.prior_mean) ** 2 / (2 * PRIOR_VARIANCE), tomorrow


@numba.njit(cache=True, error_model="numpy")
def _filter(theta: Floats, squares: Floats, start: float) -> tuple[Floats, Floats]:
    draws = theta.shape[1]
    log_likelihood, tomorrow = np.full(draws, -np.inf), np.full(draws, start)
    inside, count = np.empty(draws + 1, np.int64), 0
    for i in range(draws):
        inside[count] = i
        stationary = (theta[1, i] >= 0) & (theta[2, i] >= 0) & (theta[1, i] + theta[2, i] < 1)
        count += stationary & (abs(theta[0, i]) < LOG_LEVEL_LIMIT)

    level, arch, garch = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    h, quadratic, product = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    exponent = np.empty(_LANES, np.int64)
    constant = len(squares) * math.log(2 * math.pi)
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        for j in range(lanes):
            i = inside[first + j]
            level[j], arch[j], garch[j] = math.exp(theta[0, i]), theta[1, i], theta[2, i]
            h[j] = level[j] + (arch[j] + garch[j]) * start
            quadratic[j], product[j], exponent[j] = 0.0, 1.0, 0
        _recurse(squares, level, arch, garch, h, quadratic, product, exponent, lanes)
        for j in range(lanes):
            i = inside[first + j]
            log_product = math.log(product[j]) + exponent[j] * math.log(2)
            log_likelihood[i], tomorrow[i] = -0.5 * (constant + log_product + quadratic[j]), h[j]
    return log_likelihood, tomorrow


@numba.njit(cache=True, error_model="numpy", fastmath={"contract"})
def _recurse(
    squares: Floats,
    level: Floats,
    arch: Floats,
    garch: Floats,
    h: Floats,
    quadratic: Floats,
    product: Floats,
    exponent: NDArray[np.int64],
    lanes: int,
) -> None:
    """Accumulate Σ y²/h in `quadratic` and Π h as `product` × 2^`exponent`.

    Within a run the sum is carried as a fraction whose denominator is the product of the variances, so
    a step takes no division and no logarithm, and the loop over lanes compiles to vector instructions.
    """
    bits = product.view(np.int64)
    whole = len(squares) - len(squares) % _RUN
    for t in range(0, whole, _RUN):
        y = squares[t : t + _RUN]
        run = (y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7], y[8], y[9])  # a tuple stays in registers
        for j in range(lanes):
            variance, numerator, denominator = h[j], 0.0, 1.0
            for step in range(_RUN):
                numerator = numerator * variance + run[step] * denominator
                denominator *= variance
                variance = (level[j] + arch[j] * run[step]) + garch[j] * variance
            h[j] = variance
            quadratic[j] += numerator / denominator
            product[j] *= denominator
        for j in range(lanes):
            exponent[j] += (bits[j] >> 52) - _BIAS
            bits[j] = (bits[j] & _MANTISSA) | (_BIAS << 52)
    for square in squares[whole:]:
        for j in range(lanes):
            quadratic[j] += square / h[j]
            product[j] *= h[j]
            h[j] = (level[j] + arch[j] * square) + garch[j] * h[j]
