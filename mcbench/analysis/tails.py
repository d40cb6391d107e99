"""How heavy the errors' tail is, and how much of a mean square a sample may not have shown."""

import math

import numpy as np

from mcbench.methods.arrays import Floats
from mcbench.methods.pareto import fitted_shape, tail_size, upper_shape

LEAST_REPLICATIONS = 200  # for a shape to be worth showing
_MOST_SHAPE = 0.98
_SMALL_STUDY = 80


def is_heavy(squares: Floats) -> bool:
    """Whether so few of the squared errors make up their sum that its standard error cannot be trusted.

    Their effective number is R/3 for normal errors and R/9 for exponential ones, and stays small however
    large R is where there is no fourth moment. It needs no fit, so discrete errors are judged too. A
    somewhat larger number also counts if the mean is far above the median, which small studies show sooner.
    """
    total, count = float(squares.sum()), squares.size
    effective = total**2 / float(squares @ squares) if total else math.inf
    if effective < min(count / 18, 1.25 * math.sqrt(count)):
        return True
    return effective < min(count / 9, 2 * math.sqrt(count)) and total / count > 4.5 * float(
        np.median(squares)
    )


def tail_shape(squares: Floats) -> float:
    """Of the squared errors, or 0 where they are too few or too discrete for a fit."""
    return 0.0 if math.isnan(shape := upper_shape(squares)) else shape


def unseen(largest: float, shape: float, count: float, error_rate: float) -> float:
    """What the squares beyond the `largest` of `count` may add to their mean.

    By the rule of three, a share 3 / count of them may lie beyond it. Their mean is then largest / (1 − γ),
    where γ is the shape of their tail plus its standard error. The 3 grows as the error rate falls.
    """
    cautious = shape + (1 + max(shape, 0)) / math.sqrt(tail_size(count))
    share = 3 * math.log(2 / error_rate) / math.log(2 / 0.05) / count
    return share * max(largest, 0) / (1 - min(max(cautious, 0), _MOST_SHAPE))


def small_study_share(count: float) -> float:
    """The further share of a mean square to allow for, as few replications show too little tail to fit."""
    return (_SMALL_STUDY / count) ** 2


def pareto_shape(sorted_sizes: Floats) -> float:
    """The shape of a generalised Pareto fit to the largest of some sorted absolute errors.

    It is NaN for too few values, or too few distinct ones.
    """
    if sorted_sizes.size < LEAST_REPLICATIONS:
        return np.nan
    return fitted_shape(sorted_sizes[-tail_size(sorted_sizes.size) - 1 :])
