"""Normal states, whose normalising constants are known, for the tests of their estimators."""

import numpy as np
from scipy import signal, stats

GRID = np.linspace(-25, 30, 5501)


def log_table(x, means, scales=1.0):
    """Unnormalised, so that Z_k is proportional to scales[k]."""
    means, scales = np.broadcast_arrays(np.asarray(means, dtype=float), scales)
    return -(((x - means[:, None]) / scales[:, None]) ** 2) / 2


def draw(rng, means, counts, scales=1.0, correlation=0.0):
    """The draws, grouped by state, and their table. Each state's draws are a stationary autoregression."""
    means, scales = np.broadcast_arrays(np.asarray(means, dtype=float), scales)
    noise = np.concatenate([chain(rng, count, correlation) for count in counts if count])
    x = np.repeat(means, counts) + np.repeat(scales, counts) * noise
    return x, log_table(x, means, scales)


def chain(rng, n, correlation):
    shocks = rng.normal(size=n)
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], shocks)


def assert_calibrated(estimates, truth):
    """Errors over standard errors have mean 0, variance 1 and 95% coverage, to 4 of their own errors."""
    scores = np.array([(estimate.value - truth) / estimate.std_error for estimate in estimates])
    root = np.sqrt(len(scores))
    assert abs(scores.mean()) < 4 / root
    assert abs(scores.var() - 1) < 4 * np.sqrt(2) / root
    assert abs(np.mean(np.abs(scores) < stats.norm.isf(0.025)) - 0.95) < 4 * np.sqrt(0.05 * 0.95) / root
