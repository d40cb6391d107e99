from itertools import combinations

import numpy as np
import pytest
from repeated_runs import z_score
from scipy.stats import qmc

from mcbench import InputError, methods


def assert_strength(array, levels, strength):
    assert array.min() == 0
    assert array.max() == levels - 1
    for columns in combinations(range(array.shape[1]), strength):
        codes = array[:, columns] @ levels ** np.arange(strength)
        assert (np.bincount(codes, minlength=levels**strength) == 1).all(), columns


@pytest.mark.parametrize(
    ("levels", "strength"),
    [(b, t) for b in (2, 3, 4, 5, 7, 8, 9) for t in (1, 2, 3, 4, 5) if t <= b + 1]
    + [(b, 2) for b in (11, 16, 25, 27, 32, 49, 64, 81)]
    + [(16, 3)],
)
def test_every_choice_of_columns_shows_every_combination_once(levels, strength):
    array = methods.orthogonal_array(levels, levels + 1, strength)
    assert array.shape == (levels**strength, levels + 1)
    assert array.dtype.kind == "i"
    assert_strength(array, levels, strength)


def test_strength_2_is_boses_construction():
    x, y = np.divmod(np.arange(49), 7)
    expected = np.column_stack([x, y, *((x + a * y) % 7 for a in range(1, 7))])
    assert (methods.orthogonal_array(7, 8, 2) == expected).all()
    assert (methods.orthogonal_array(7, 3, 2) == expected[:, :3]).all()


@pytest.mark.parametrize(("levels", "strength"), [(4, 2), (5, 2), (8, 2), (9, 2), (4, 3)])
@pytest.mark.parametrize("latin", [False, True])
@pytest.mark.parametrize("centred", [False, True])
def test_randomising_keeps_the_strength(levels, strength, latin, centred):
    design = methods.RandomisedArray(strength=strength, latin=latin, centred=centred, replicates=3)
    size = levels**strength
    points, _ = design.sample(levels + 1, evaluations=3 * size, rng=np.random.default_rng(0))
    for replicate in np.split(points, 3):
        assert_strength((replicate * levels).astype(int), levels, strength)
        assert (np.arange(size) == np.sort((replicate * size).astype(int), axis=0).T).all() == latin


def test_randomising_breaks_up_the_planes():
    """Unrandomised, the third column is the sum of the first two, and this integrand is 1 at every point."""
    estimate = methods.RandomisedArray(replicates=500).integrate(
        lambda x: np.floor(7 * x) @ [1, 1, -1] % 7 == 0, 3, evaluations=500 * 49, rng=np.random.default_rng(0)
    )
    assert abs(estimate.value - 1 / 7) < 4 * estimate.std_error < 0.02


def test_the_latin_array_has_the_variance_of_scipys():
    def f(x):
        return np.exp(x.sum(axis=-1)) - (np.e - 1) ** 3

    design, engine = (
        methods.RandomisedArray(latin=True, replicates=600),
        qmc.LatinHypercube(3, strength=2, rng=0),
    )
    ours = (
        f(design.sample(3, evaluations=600 * 25, rng=np.random.default_rng(0))[0])
        .reshape(600, 25)
        .mean(axis=1)
    )
    theirs = np.array([f(engine.random(25)).mean() for _ in range(600)])
    assert abs(z_score(ours**2 - theirs**2, 0)) < 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6, 3, 2), "such as 5 or 7"),
        ((1, 2, 2), "levels"),
        ((4, 7, 2), "at most 5 columns; 7 columns need 7 levels"),
        ((5, 2, 3), "at least 3 columns"),
        ((5, 3, 0), "strength"),
        ((101, 9, 9), "too many"),
    ],
)
def test_an_array_that_cannot_be_built_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        methods.orthogonal_array(*arguments)
