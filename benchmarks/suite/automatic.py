"""`integrate`, `rare_probability` and `evidence`: their own time, and their MSE on a part of each track."""

import numpy as np

import mcbench as mc

from . import needs

CALLS = {
    "integrate": (lambda x: np.exp(-20 * np.abs(x - 0.4).sum(axis=1) ** 2), 32_768),
    "rare_probability": (lambda x: 4 - np.abs(x[:, 0]), 20_000),
    "evidence": (lambda x: -200 * ((x - 0.4) ** 2).sum(axis=1), 50_000),
}


class Automatic:
    params = list(CALLS)
    param_names = ["method"]

    def setup(self, name: str) -> None:
        needs(hasattr(mc.methods, name))

    def time_call(self, name: str) -> None:
        self._call(name, 1)

    def peakmem_large(self, name: str) -> None:
        self._call(name, 8)

    def _call(self, name: str, scale: int) -> None:
        function, evaluations = CALLS[name]
        getattr(mc.methods, name)(function, 5, evaluations=scale * evaluations, rng=0)


def _part_of(track: str, entry: str, problems: list[str], evaluations: int) -> type:
    if not hasattr(mc.methods, "integrate"):
        return object
    grid = {"problem": problems, "evaluations": [evaluations]}
    return mc.asv_suite(track, replications=10, grid=grid, estimators=[entry])


Cubature = type("Cubature", (_part_of("cubature", "integrate", ["ball", "ridge"], 3277),), {})
RareEvents = type(
    "RareEvents", (_part_of("rare-events", "rare-probability", ["four-branch", "rp54"], 20_000),), {}
)
Evidence = type("Evidence", (_part_of("evidence", "evidence", ["shells-2", "rosenbrock"], 10_000),), {})
