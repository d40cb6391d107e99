"""Stratified, scrambled Sobol draws from a mixture, and Tan's regression estimator on them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from mcbench.methods.arrays import Floats
from mcbench.methods.automatic.components import Points
from mcbench.methods.automatic.mixtures import Mixture, log_table
from mcbench.methods.automatic.scrambles import Scrambler
from mcbench.methods.automatic.target import Heights, Target
from mcbench.methods.automatic.tensor_train import TensorTrain

_MOST_AT_ONCE = 2**17


class Batch(NamedTuple):
    """Whole scrambles, one after another. `ratios` has each component's density over the mixture's."""

    mixture: Mixture
    scrambles: int
    points: Points
    heights: Heights
    log_density: Floats
    ratios: Floats

    @property
    def log_weights(self) -> Floats:
        return self.heights.logs - self.log_density


def draw(
    target: Target, mixture: Mixture, budget: int, scrambles: int, scrambler: Scrambler
) -> Iterator[Batch]:
    """At least so many scrambles, and as many more as fit the budget."""
    mixture, sizes = mixture.in_blocks(min(max(budget // scrambles, 1), _MOST_AT_ONCE))
    scrambles, step = budget // int(sizes.sum()), _MOST_AT_ONCE // int(sizes.sum())
    has_cube = any(own.chart.on_cube for own in mixture.components)
    for start in range(0, scrambles, step):
        count, z, u = min(step, scrambles - start), [], []
        for component, size in zip(mixture.components, sizes.tolist(), strict=True):
            uniforms = scrambler(count, size, component.uniforms).reshape(count * size, -1)
            x = component.place(uniforms).reshape(count, size, -1)
            z.append(special.ndtri(x) if component.chart.on_cube else x)
            u += [x if component.chart.on_cube else special.ndtr(x)] if has_cube else []
        points = Points(*(np.concatenate(own, axis=1).reshape(-1, target.dim) for own in (z, u) if own))
        ratios = log_table(mixture.components, points)
        largest = ratios.max(axis=0)
        np.exp(np.subtract(ratios, largest, out=ratios), out=ratios)
        ratios /= (density := mixture.shares @ ratios)
        yield Batch(mixture, count, points, target(points.z), largest + np.log(density), ratios)


class Reading(NamedTuple):
    """An estimate of each output in the tally's unit, and the terms whose mean it is but for a constant."""

    value: Floats
    error: Floats
    residuals: Floats
    is_positive: bool = False  # no term was negative


class Tally:
    """Sums by scramble, from which each scramble's slopes are fitted on the others. That leaves no bias."""

    def __init__(self, log_unit: float, train: TensorTrain | None) -> None:
        self.log_unit, self._train = log_unit, train
        self._centre = np.zeros(1)
        self._sums: list[list[Floats]] = []
        self._terms: list[Floats] = []
        self._residuals: list[Floats] = []

    def add(self, batch: Batch) -> None:
        terms = np.exp(np.minimum(batch.log_weights - self.log_unit, 300))[:, None] * batch.heights.directions
        if train := self._train:
            control = train(batch.points.z) * np.exp(
                np.minimum(train.log_scale - self.log_unit - batch.log_density, 300)
            )
            terms = np.c_[
                terms, terms[:, 0] - control + train.integral * math.exp(train.log_scale - self.log_unit)
            ]
        y = terms.reshape(batch.scrambles, -1, terms.shape[1])
        x = batch.ratios.reshape(len(batch.ratios), batch.scrambles, -1).transpose(1, 0, 2)
        # About their means, or rounding would let a control that barely varies stand in for the intercept.
        self._centre = terms.mean(axis=0) if not self._sums else self._centre
        x, y = x - 1, y - self._centre
        self._sums.append(
            [y.mean(axis=1), x.mean(axis=2), x @ x.transpose(0, 2, 1) / x.shape[2], x @ y / x.shape[2]]
        )
        self._terms.append(terms - self._centre)
        slopes = _slopes(*(own.mean(axis=0) for own in self._sums[-1]))
        self._residuals.append(self._terms[-1] - (batch.ratios.T - 1) @ slopes)

    @property
    def scrambles(self) -> int:
        return sum(len(own[0]) for own in self._sums)

    def readings(self) -> tuple[Reading, Reading | None]:
        """Without the tensor train, and with it."""
        y, x, squares, products = (np.concatenate(own) for own in zip(*self._sums, strict=True))
        slopes = _slopes(*((own.sum(axis=0) - own) / (len(own) - 1) for own in (y, x, squares, products)))
        controlled = y - np.einsum("sk,skm->sm", x, slopes)
        # Slopes that suit independent points can harm Sobol points, so they are dropped where that is plain.
        moved = np.abs((controlled - y).mean(axis=0)) * math.sqrt(len(y))
        is_better = (_spread(controlled) < 1.3 * _spread(y)) & (moved < 6 * _spread(y))
        means, terms = np.where(is_better, controlled, y), np.concatenate(self._terms)
        residuals = np.where(is_better, np.concatenate(self._residuals), terms)
        value, error = self._centre + means.mean(axis=0), _spread(means) / math.sqrt(len(means))
        is_positive = bool(terms[:, 0].min() >= -self._centre[0])
        if self._train is None:
            return Reading(value, error, residuals, is_positive), None
        plain = Reading(value[:1], error[:1], residuals[:, :1], is_positive)
        return plain, Reading(value[1:], error[1:], residuals[:, 1:])


def _spread(means: Floats) -> Floats:
    return means.std(axis=0, ddof=1)


def _slopes(y: Floats, x: Floats, squares: Floats, products: Floats) -> Floats:
    """Of least squares with an intercept, from the means of y, x, x xᵀ and x y."""
    ridge = 1e-9 * (np.einsum("...ii->...i", squares)[..., None] + 1) * np.eye(x.shape[-1])
    return np.linalg.solve(
        squares - x[..., None] * x[..., None, :] + ridge, products - x[..., None] * y[..., None, :]
    )
