"""Sharing draws among components: Li, Tan and Chen's allocation, on a weighted sample of the target."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.automatic.components import Component, Points

_NEEDLESS = 0.08  # a component goes if the variance grows by less than this share without it


class Mixture(NamedTuple):
    components: list[Component]
    shares: Floats

    def log_density(self, points: Points) -> Floats:
        logs = log_table(self.components, points)
        largest = logs.max(axis=0)
        return largest + np.log(self.shares @ np.exp(logs - largest))

    def in_blocks(self, most: int) -> tuple["Mixture", Ints]:
        """A power of two of points for each component, up to `most` in all, and the shares they give."""
        kept = np.sort(np.argsort(-self.shares, kind="stable")[: max(most // 2, 1)])
        wanted = most * self.shares[kept] / self.shares[kept].sum()
        sizes = np.ones(len(kept), np.int64)
        while (fits := (sizes <= most - sizes.sum()) & (sizes < wanted)).any():
            sizes[np.argmax(np.where(fits, wanted / sizes, 0))] *= 2
        return Mixture([self.components[index] for index in kept], sizes / sizes.sum()), sizes


def log_table(components: Sequence[Component], points: Points) -> Floats:
    return np.array([own.log_density(points) for own in components])


def blend(*parts: tuple[Sequence[Component], Floats | Sequence[float], float]) -> Mixture:
    """Each part is some components, their relative shares, and its own share. Empty ones are left out."""
    shares = np.concatenate([share * np.asarray(own) / np.sum(own) for _, own, share in parts if len(own)])
    return Mixture([own for components, *_ in parts for own in components], shares / shares.sum())


class Allocator:
    """Minimises ∫ h² / q, which is the mean of h / q over a sample of |h|."""

    def __init__(self, points: Points, log_heights: Floats, weights: Floats) -> None:
        """The heights are over their integral, so that the variance is that mean less 1."""
        self._points, self._log_heights, self._weights = points, log_heights, weights

    def needed(self, components: list[Component]) -> Mixture:
        """Those without which the variance would be much larger, with their best shares."""
        table = self._table(components)
        kept, shares = list(range(len(components))), self._best(table, np.zeros(len(table)), 15)
        for index in np.argsort(shares)[:-1].tolist():
            others = [own for own in kept if own != index]
            trial = self._best(table[others], np.zeros(len(others)), 3, shares[others])
            before, after = self._moment(table[kept], shares[kept]), self._moment(table[others], trial)
            if after - before < _NEEDLESS * max(before - 1, 0.01) / max(len(kept) / 3, 1):
                kept, shares[others] = others, trial
        return Mixture([components[index] for index in kept], shares[kept] / shares[kept].sum())

    def above(self, floors: Mixture, total: float) -> Mixture:
        """The best shares that give each component at least `total` times its share in `floors`."""
        return floors._replace(shares=self._best(self._table(floors.components), total * floors.shares, 20))

    def _table(self, components: list[Component]) -> Floats:
        return np.exp(np.clip(log_table(components, self._points) - self._log_heights, -100, 100))

    def _moment(self, table: Floats, shares: Floats) -> float:
        return float(self._weights @ (1 / (shares @ table)))

    def _best(self, table: Floats, floors: Floats, steps: int, start: Floats | None = None) -> Floats:
        free, room = np.ones(len(table)) if start is None else start + 1e-9, 1 - floors.sum()
        for _ in range(steps):
            free = room * free / free.sum()
            free *= (table @ (self._weights / ((floors + free) @ table) ** 2)) ** 0.6
        return floors + room * free / free.sum()
