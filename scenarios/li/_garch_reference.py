"""What is computed once for a series of returns: the proposals' centre, and the true VaRs."""

import itertools
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.li._garch_model import LOG_LEVEL_LIMIT, Posterior

_NODES = (96, 64, 40)
_NEGLIGIBLE = 25.0  # in log density, below the mode
_STEP = 1e-4
_PATHS = 1 << 16
_WIDENING = 1.1
_DRIFT = 1.5


def posterior_nodes(posterior: Posterior) -> tuple[Floats, Floats, Floats]:
    """A Gauss–Legendre rule for the posterior: parameters, normalised weights and tomorrow's variances.

    The coordinates are ln φ0, φ1 + β and φ1's part of that, in which the region is a box. Coarse passes
    first fit the box to the posterior, which a long series makes narrow.
    """
    region = [(-LOG_LEVEL_LIMIT, LOG_LEVEL_LIMIT), (0.0, 1.0), (0.0, 1.0)]
    box = list(region)
    for sizes in [(48, 32, 16)] * 6 + [_NODES]:
        rules = [np.polynomial.legendre.leggauss(size) for size in sizes]
        axes = [low + (high - low) * (x + 1) / 2 for (low, high), (x, _) in zip(box, rules, strict=True)]
        level, persistence, part = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
        theta = np.array([level, persistence * part, persistence * (1 - part)])
        log_density, tomorrow = posterior.log_density(theta)
        log_density -= log_density.max()
        for k, places in enumerate(np.nonzero(log_density.reshape(sizes) > -_NEGLIGIBLE)):
            # Two nodes' margin on each side; a side that the posterior reaches moves outwards again.
            low, high = box[k]
            edges = np.concatenate([[2 * low - high, low], axes[k], [high, 2 * high - low]]).clip(*region[k])
            box[k] = edges[places.min()], edges[places.max() + 4]
    weights = np.einsum("i,j,k->ijk", *(w for _, w in rules)).ravel() * persistence * np.exp(log_density)
    return theta, weights / weights.sum(), tomorrow


def true_value_at_risk(
    nodes: tuple[Floats, Floats, Floats], horizon: int, levels: Sequence[float]
) -> list[float]:
    """Quantiles of the return over the horizon, computed without the eight proposals.

    A fixed Sobol' sequence picks a node and all days but the last, which is integrated exactly. On the
    shipped prices the error is about 1e-6 at one day, 1e-4 at two and 2e-4 at five.
    """
    theta, weights, tomorrow = nodes
    order = np.argsort(tomorrow)  # neighbouring points then pick nodes that behave alike
    cumulative = weights[order].cumsum()
    states = np.array([np.exp(theta[0]), theta[1], theta[2], tomorrow]).T[order]
    sobol, blocks = qmc.Sobol(horizon, rng=np.random.default_rng(0)), []
    for _ in range(min(4 ** (horizon - 1), 16)):
        points = sobol.random(_PATHS).T + 2.0**-31
        points = points[:, points[0].argsort()]
        picked = states[cumulative.searchsorted(points[0] * cumulative[-1])]
        blocks.append(_earlier_days(picked.T, special.ndtri(points[1:])))
    earlier, scale, path_weights = np.hstack(blocks)
    spread = np.median(scale[:_PATHS]) * np.sqrt(horizon)

    def excess(x: float, p: float) -> float:  # on the probit scale, where it is nearly linear
        return special.ndtri(np.mean(path_weights * special.ndtr((x - earlier) / scale))) - special.ndtri(p)

    return [float(optimize.newton(excess, spread * special.ndtri(p), args=(p,), tol=1e-6)) for p in levels]


def _earlier_days(states: Floats, normals: Floats) -> Floats:
    """The sum of the days before the last, the last day's √h, and each path's weight."""
    level, arch, garch, h = states
    earlier, weights = np.zeros_like(h), np.ones_like(h)
    for normal in normals:
        # Wider steps, weighted back, vanish smoothly at the cube's faces: Sobol' points need that.
        z = _WIDENING * normal - _DRIFT / np.sqrt(len(normals) + 1)
        weights *= _WIDENING * np.exp((normal**2 - z**2) / 2)
        earlier += np.sqrt(h) * z
        h = level + (arch * z * z + garch) * h
    return np.array([earlier, np.sqrt(h), weights])


def fit_centre(posterior: Posterior, nodes: tuple[Floats, Floats, Floats]) -> tuple[Floats, Floats]:
    """The likelihood's maximiser, and the inverse of its negative Hessian there.

    The posterior's mode would not do: under the printed prior it lies on β = 0. Where the maximiser
    itself is on the boundary, the posterior's mean and covariance stand in.
    """
    theta, weights, _ = nodes
    start = theta[:, posterior.log_likelihood(theta)[0].argmax()]
    centre = optimize.minimize(
        lambda point: -posterior.log_likelihood(point[:, None])[0][0],
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-11, "maxfev": 5000},
    ).x
    corners = itertools.product(np.eye(3), np.eye(3), (1, -1), (1, -1))
    stencil = np.array([centre + _STEP * (a * u + b * v) for u, v, a, b in corners])
    heights = posterior.log_likelihood(stencil.T)[0].reshape(3, 3, 4)
    if np.isfinite(heights).all():
        information = heights @ [-1, 1, 1, -1] / (2 * _STEP) ** 2
        if np.linalg.eigvalsh(information).min() > 1e-2:
            return centre, np.linalg.inv(information)
    warnings.warn(
        "the likelihood of these returns has no clear maximum inside the stationary region, so the "
        "proposals take the posterior's mean and covariance instead",
        mc.MonteCarloWarning,
        stacklevel=2,
    )
    return theta @ weights, np.cov(theta, aweights=weights, bias=True)
