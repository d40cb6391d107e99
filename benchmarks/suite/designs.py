"""Designs on the unit cube, with an integrand so cheap that the design's own work is what is timed."""

import numpy as np

from mcbench import methods

DESIGNS = {
    "plain": lambda: methods.PlainMonteCarlo(),
    "sobol": lambda: methods.ScrambledSobol(),
    "antithetic-grid": lambda: methods.StratifiedGrid(antithetic=True),
    "latin": lambda: methods.LatinHypercube(),
    "latin-array": lambda: methods.RandomisedArray(latin=True),
    "reflections": lambda: methods.AntitheticReflections(),
}


def _product(x: np.ndarray) -> np.ndarray:
    return x[:, 0] * x[:, 1]


class Integrate:
    params = list(DESIGNS)
    param_names = ["design"]

    def setup(self, name: str) -> None:
        self.design, self.rng = DESIGNS[name](), np.random.default_rng(0)
        self.design.integrate(_product, 6, evaluations=1000, rng=self.rng)

    def time_small(self, name: str) -> None:
        self.design.integrate(_product, 6, evaluations=1000, rng=self.rng)

    def time_large(self, name: str) -> None:
        self.design.integrate(_product, 6, evaluations=2**18, rng=self.rng)

    def time_with_a_control(self, name: str) -> None:
        self.design.integrate(
            _product, 6, evaluations=2**16, rng=self.rng, controls=lambda x: x[:, 0] ** 2 - 1 / 3
        )

    def peakmem_large(self, name: str) -> None:
        self.design.integrate(_product, 6, evaluations=2**21, rng=self.rng)


class OrthogonalArray:
    params = ["101 levels, strength 2", "128 levels, strength 2", "27 levels, strength 3"]
    param_names = ["array"]

    def setup(self, array: str) -> None:
        self.levels, self.strength = int(array.split()[0]), int(array.split()[-1])
        methods.orthogonal_array(self.levels, 2, 2)

    def time_build(self, array: str) -> None:
        methods.orthogonal_array(self.levels, self.levels + 1, self.strength)
