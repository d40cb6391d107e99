"""The coordinates in which components are fitted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcbench.methods.arrays import Floats

_LEAST_GAIN, _MOST_BENDS = 0.4, 8


class Bend(NamedTuple):
    """A banana or a funnel: each coordinate's centre is quadratic in one driver, and its log scale linear."""

    axis: int
    knots: Floats  # the driver's mean, its deviation, and the ends beyond which it drives no further
    centres: Floats
    log_scales: Floats

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        powers = _powers(x[:, self.axis], self.knots)
        return powers @ self.centres, powers @ self.log_scales


@dataclass(frozen=True, eq=False)
class Chart:
    """Normal scores, or the unit cube, where a flat prior's posterior is simpler. Either may be bent."""

    on_cube: bool
    bends: tuple[Bend, ...] = ()

    def straightened(self, x: Floats) -> tuple[Floats, Floats | float]:
        """With the log Jacobian."""
        log_jacobian: Floats | float = 0.0
        for bend in self.bends:
            centres, log_scales = bend.at(x)
            x, log_jacobian = (x - centres) * np.exp(-log_scales), log_jacobian - log_scales.sum(axis=1)
        return x, log_jacobian

    def bent(self, y: Floats) -> Floats:
        for bend in reversed(self.bends):
            centres, log_scales = bend.at(y)  # a bend does not move its driver
            y = centres + y * np.exp(log_scales)
        return y


SCORES, CUBE = Chart(False), Chart(True)


def straightening(on_cube: bool, x: Floats, weights: Floats, size: float) -> Chart | None:
    """Where some coordinates set the scale of others, as in a hierarchical model, or bend them."""
    bends: list[Bend] = []
    while (
        len(bends) < min(x.shape[1] - 1, _MOST_BENDS)
        and size > 30
        and (bend := _strongest_bend(x, weights, size))
    ):
        bends.append(bend)
        x = Chart(on_cube, (bend,)).straightened(x)[0]
    return Chart(on_cube, tuple(bends)) if bends else None


def _strongest_bend(x: Floats, weights: Floats, size: float) -> Bend | None:
    def standard(columns: Floats) -> Floats:
        columns = columns - weights @ columns
        return columns / np.sqrt(weights @ columns**2 + 1e-300)

    def explained(by: Floats, of: Floats) -> Floats:
        return np.clip(((by * weights[:, None]).T @ of) ** 2 - 4 / size, 0, 0.999) * (1 - np.eye(x.shape[1]))

    s, middles = standard(x), np.quantile(x, 0.5, axis=0, weights=weights, method="inverted_cdf")
    deviations = np.sqrt(weights @ (x - weights @ x) ** 2) + 1e-300
    sizes = np.log(np.abs(x - middles) + 1e-3 * deviations)
    curves, lines = standard(s * s - s * (weights @ s**3)), explained(s, s)
    # For each driver and each other coordinate, about twice the log density that a bend would gain.
    gains = -np.log1p(-np.minimum(explained(curves, s) / (1 - lines), 0.999)) + 2 * explained(
        s, standard(sizes)
    )
    if gains[axis := int(gains.sum(axis=1).argmax())].sum() < _LEAST_GAIN:
        return None
    reach = x[:, axis].min() - 6 * deviations[axis], x[:, axis].max() + 6 * deviations[axis]
    knots, moved = np.array([weights @ x[:, axis], deviations[axis], *reach]), gains[axis] > 0.02
    powers, others, centres = _powers(x[:, axis], knots), x[:, moved], np.zeros((3, moved.sum()))
    project = np.linalg.pinv(powers[:, :2] * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    log_scales = project @ sizes[:, moved]
    for _ in range(5):  # weighted least squares for the centres, and for the scales the logs of what is left
        weighted = (
            powers.T
            * (weights[:, None] * np.exp(-2 * np.clip(powers[:, :2] @ log_scales, -40, 40))).T[:, None]
        )
        centres = (np.linalg.pinv(weighted @ powers) @ (weighted @ others.T[:, :, None]))[..., 0].T
        floors = 0.1 * np.exp(powers[:, :2] @ log_scales)
        log_scales = project @ np.log(np.abs(others - powers @ centres) + floors)
    whole = np.zeros((2, 3, x.shape[1]))
    whole[0][:, moved], whole[1][:2, moved] = centres, log_scales
    return Bend(axis, knots, *whole) if np.isfinite(whole).all() else None


def _powers(driver: Floats, knots: Floats) -> Floats:
    s = (np.clip(driver, *knots[2:]) - knots[0]) / knots[1]
    return np.stack([np.ones_like(s), s, s * s], axis=1)
