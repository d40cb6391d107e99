"""Vegas, Miser and Divonne on a cheap peak, so that their own work is what is timed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mcbench import methods

METHODS: dict[str, Callable[[], Callable[..., methods.Estimate]]] = {
    "vegas": lambda: methods.vegas,
    "classic-vegas": lambda: partial(methods.vegas, variant="classic"),
    "split-vegas": lambda: methods.split_vegas,
    "miser": lambda: methods.miser,
    "divonne": lambda: partial(methods.divonne, search=0.1),
}


def _peak(x: np.ndarray) -> np.ndarray:
    x -= 0.4
    return np.exp(-20 * np.einsum("nd,nd->n", x, x))


def _ridge(x: np.ndarray) -> np.ndarray:
    x -= x.mean(axis=1, keepdims=True)
    return np.exp(-100 * np.einsum("nd,nd->n", x, x))


class Integrate:
    params = list(METHODS)
    param_names = ["method"]

    def setup(self, name: str) -> None:
        self.integrate = METHODS[name]()
        self.time_small(name)

    def time_small(self, name: str) -> None:
        self.integrate(_peak, 6, evaluations=5000, rng=np.random.default_rng(0))

    def time_large(self, name: str) -> None:
        self.integrate(_peak, 6, evaluations=200_000, rng=np.random.default_rng(0))

    def time_ridge(self, name: str) -> None:
        """No product fits it, so Vegas refits its map."""
        self.integrate(_ridge, 4, evaluations=50_000, rng=np.random.default_rng(0))

    def peakmem_large(self, name: str) -> None:
        self.integrate(_peak, 6, evaluations=2_000_000, rng=np.random.default_rng(0))
