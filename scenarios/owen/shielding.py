"""A particle crossing a shield, by Kollman's scheme (Owen, section 10.5).

The shield has `layers` layers. At each collision a particle moves a layer on, moves a layer back, stays, or
is absorbed. One that moves back from the first layer is lost, and one that moves on from the last scores 1.
The target is the mean score from the first layer, which solves a linear system. `analog` follows the chain as
it is, with as many paths as Kollman's scheme has over all its layers and stages. `evaluations` counts moves.
"""

import numpy as np

import mcbench as mc

ON, BACK, STAY = 0.3, 0.2, 0.1


def chain(layers: int) -> tuple[np.ndarray, np.ndarray]:
    """Transitions and scores. An ending in the last layer scores its chance of being a way through."""
    transitions = ON * np.eye(layers, k=1) + BACK * np.eye(layers, k=-1) + STAY * np.eye(layers)
    scores = np.zeros((layers, layers + 1))
    scores[-1, -1] = ON / (1 - transitions[-1].sum())
    return transitions, scores


def true_value(layers: int) -> dict[str, float]:
    transitions, _ = chain(layers)
    return {"transmission": np.linalg.solve(np.eye(layers) - transitions, ON * np.eye(layers)[-1])[0]}


scenario = mc.Scenario(
    "shielding",
    description="Kollman's exponentially convergent sampler on a small shielding chain.",
    source="Owen chapter 10, section 10.5",
    grid={"layers": [6], "paths": [50], "stages": [4, 8, 16]},
    truth=true_value,
    replications=200,
    sample_size=lambda layers, paths, stages: layers * paths * stages,
    presets={"quick": mc.Preset(replications=20)},
)


@scenario.estimator
def analog(rng: np.random.Generator, layers: int, paths: int, stages: int) -> mc.Estimate:
    n, moves, through = layers * paths * stages, 0, 0
    depths = np.zeros(n, dtype=np.int64)
    while len(depths):
        moves += len(depths)
        depths = depths + rng.choice(
            [1, -1, 0, -layers], len(depths), p=[ON, BACK, STAY, 1 - ON - BACK - STAY]
        )
        through += int((depths == layers).sum())
        depths = depths[(depths >= 0) & (depths < layers)]
    share = through / n
    return mc.Estimate(share, (share * (1 - share) / (n - 1)) ** 0.5, evaluations=moves)


@scenario.estimator
def kollman(rng: np.random.Generator, layers: int, paths: int, stages: int) -> mc.Estimate:
    return mc.methods.kollman(*chain(layers), paths=paths, stages=stages, rng=rng)[0]


@scenario.estimator(name="kollman-square-root")
def pooled(rng: np.random.Generator, layers: int, paths: int, stages: int) -> mc.Estimate:
    return mc.methods.kollman(*chain(layers), paths=paths, stages=stages, rng=rng, pooling="sqrt")[0]
