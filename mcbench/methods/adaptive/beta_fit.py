"""A mixture of products of betas, and two ways to fit one to weighted draws."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from mcbench.methods.arrays import Floats

# Below the least shape, a noticeable share of draws would round to a face of the cube.
_LEAST_SHAPE, _MOST_SHAPE = 0.25, 1e8
_EM_STEPS = 4
_DESCENT_STEPS = 15


@dataclass(frozen=True)
class BetaProducts:
    """`shares` are the γ_m, and `shapes` is (components, 2, dim), holding α and β."""

    shares: Floats
    shapes: Floats

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.shares), n, p=self.shares)
        points = rng.random((n, self.shapes.shape[-1]))
        for index, (alpha, beta) in enumerate(self.shapes):
            if (alpha != 1).any() or (beta != 1).any():
                rows = np.flatnonzero(chosen == index)
                points[rows] = rng.beta(alpha, beta, (len(rows), len(alpha)))
        return np.clip(points, np.finfo(np.float64).tiny, np.nextafter(1, 0))

    def log_density(self, points: Floats) -> Floats:
        if (self.shapes == 1).all():
            return np.zeros(len(points))
        logs = _log_components(np.log(self.shares), self.shapes, _statistics(points))
        top = logs.max(axis=0)
        return top + np.log(np.exp(logs - top).sum(axis=0))


def seeded(points: Floats, weights: Floats, components: int, rng: np.random.Generator) -> BetaProducts:
    """Broad components, with modes at draws chosen by weight and by distance from the earlier choices."""
    distances, modes = np.full(len(points), float(points.shape[1])), []
    for _ in range(components):
        chances = weights * (distances**2 + 1e-12)
        modes.append(points[rng.choice(len(points), p=chances / chances.sum())])
        distances = np.minimum(distances, ((points - modes[-1]) ** 2).sum(axis=1))
    shapes = 1 + 3 * np.stack([np.array(modes), 1 - np.array(modes)], axis=1)
    return BetaProducts(np.full(components, 1 / components), shapes)


def fit_by_em(mixture: BetaProducts, points: Floats, weights: Floats) -> BetaProducts:
    """Each old component counts as two more draws, so one with little support neither collapses nor dies."""
    statistics, squares, prior = _statistics(points), points**2, 2 * float(weights @ weights)
    shares, shapes = mixture.shares, mixture.shapes
    old_mean = shapes[:, 0] / shapes.sum(axis=1)
    old_square = old_mean * (shapes[:, 0] + 1) / (shapes.sum(axis=1) + 1)
    for _ in range(_EM_STEPS):
        owned = special.softmax(_log_components(np.log(shares), shapes, statistics), axis=0) * weights
        mass = owned.sum(axis=1, keepdims=True) + prior
        mean = (owned @ points + prior * old_mean) / mass
        variance = (owned @ squares + prior * old_square) / mass - mean**2
        concentration = mean * (1 - mean) / np.maximum(variance, 1e-300) - 1
        concentration = np.minimum(concentration, _MOST_SHAPE)
        shapes = np.maximum(np.stack([mean, 1 - mean], axis=1) * concentration[:, None], _LEAST_SHAPE)
        shares = mass[:, 0] / mass.sum()
    return BetaProducts(shares, shapes)


def fit_by_least_squares(
    mixture: BetaProducts, points: Floats, weights: Floats, log_q: Floats
) -> BetaProducts:
    """Minimise Σ (|f|/μ̂ − g)²/q over g = Σ c_m Π Beta, for draws from q whose `weights` are ∝ |f|/q."""
    statistics, count = _statistics(points), len(mixture.shares)
    targets, emphasis = weights * len(weights), special.softmax(log_q)

    def unpack(logs: Floats) -> tuple[Floats, Floats]:
        return logs[:count], np.exp(logs[count:]).reshape(mixture.shapes.shape)

    def loss(logs: Floats) -> tuple[float, Floats]:
        log_masses, shapes = unpack(logs)
        parts = np.exp(np.minimum(_log_components(log_masses, shapes, statistics) - log_q, 100))
        residuals = parts.sum(axis=0) - targets
        pulls = parts * (2 * emphasis * residuals)
        by_mass = pulls.sum(axis=1)
        expected = special.digamma(shapes) - special.digamma(shapes.sum(axis=1, keepdims=True))
        by_shape = shapes * ((pulls @ statistics).reshape(shapes.shape) - by_mass[:, None, None] * expected)
        return float(emphasis @ residuals**2), np.append(by_mass, by_shape)

    # The draws say little about mixtures far from their own, so no parameter may more than double or halve.
    start = np.log(np.append(mixture.shares, mixture.shapes))
    bounds = optimize.Bounds(start - np.log(2), start + np.log(2))
    found = optimize.minimize(loss, start, jac=True, bounds=bounds, options={"maxiter": _DESCENT_STEPS})
    log_masses, shapes = unpack(found.x)
    return BetaProducts(special.softmax(log_masses), np.maximum(shapes, _LEAST_SHAPE))


def _statistics(points: Floats) -> Floats:
    return np.concatenate([np.log(points), np.log1p(-points)], axis=1)


def _log_components(log_masses: Floats, shapes: Floats, statistics: Floats) -> Floats:
    """(components, draws)."""
    constants = log_masses - special.betaln(shapes[:, 0], shapes[:, 1]).sum(axis=1)
    return (shapes.reshape(len(shapes), -1) - 1) @ statistics.T + constants[:, None]
