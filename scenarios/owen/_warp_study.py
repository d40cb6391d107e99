"""Owen's comparison of warps between exp(-x² / 2) and a second density, which two scenarios share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import mcbench as mc
from mcbench.scenarios._arrays import Floats

Draws = tuple[Floats, Floats]
ORDERS = {"bridge": 0, "warp-1": 1, "warp-2": 2, "warp-3": 3}


def log_normal(x: Floats) -> Floats:
    return -(x**2) / 2


@dataclass(frozen=True)
class WarpStudy:
    """The second density with its exact mean and standard deviation, and the two sample sizes."""

    log_density: Callable[[Floats], Floats]
    mean: float
    sd: float
    counts: tuple[int, int]

    def estimator(self, order: int, *, fit: str | None = None) -> Callable[[Draws], mc.methods.Estimate]:
        """ρ = Z1 / Z0 by the optimal bridge after a warp of this order, where 0 is none.

        With a `fit`, `warp` finds the second density's location and scale for itself.
        """

        def rho(draws: Draws) -> mc.methods.Estimate:
            log_rho = mc.methods.bridge(*self._table(draws, order, fit))
            assert log_rho.std_error is not None
            value = np.exp(log_rho.value)
            return mc.methods.Estimate(
                value, value * log_rho.std_error, diagnostics=log_rho.diagnostics, log_value=log_rho.value
            )

        return rho

    def log_warped(self, y: Floats, order: int) -> Floats:
        """The second density after a warp, with the same constant."""
        shift, scale = (self.mean if order else 0), (self.sd if order > 1 else 1)
        log_q = self.log_density(shift + scale * y)
        if order == 3:
            log_q = np.logaddexp(log_q, self.log_density(shift - scale * y)) - np.log(2)
        return log_q + np.log(scale)

    def relative_rmse(self, order: int) -> float:
        """Equation 10.46, by quadrature on a lattice."""
        y = np.arange(-12, 30, 0.001)
        table = [log_normal(y), self.log_warped(y, order)]
        return float(np.sqrt(mc.methods.multisample_covariance(table, self.counts)[1, 1]))

    def theory(self) -> Iterator[mc.Theory]:
        for name, order in ORDERS.items():
            yield mc.Theory(name, "rho", "relative_rmse", self.relative_rmse(order))

    def _table(self, draws: Draws, order: int, fit: str | None) -> tuple[Floats, NDArray[np.int64]]:
        if order == 0:
            x = np.concatenate(draws)
            return np.array([log_normal(x), self.log_density(x)]), np.array(self.counts)
        return mc.methods.warp(
            [log_normal, self.log_density],
            draws,
            order=order,
            locations=[0, None if fit else self.mean],
            scales=None if order == 1 else [1, None if fit else self.sd],
            fit=fit or "moments",
        )
