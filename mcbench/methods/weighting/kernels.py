"""Compiled loops of the weighting estimators.

At a few hundred draws NumPy's cost is all call overhead, and at millions it is all temporaries; these
loops have neither. They share a file because Numba's cache does not see changes in a callee's file.
"""

import math

import numpy as np
from numba import njit, types

from mcbench.methods.arrays import Floats, Ints
from mcbench.methods.rank import RANK_TOLERANCE

# Read-only types accept writable arrays too, so each kernel is compiled once.
_VECTOR = types.Array(types.float64, 1, "C", readonly=True)
_TABLE = types.Array(types.float64, 2, "C", readonly=True)
_COUNTS = types.Array(types.int64, 1, "C", readonly=True)
_SUMS = {"reassoc", "contract"}  # lets sums vectorise, and keeps NaN and inf meaningful
_BLOCK = 256
_NEWTON_STEPS = 200
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves round(x) + 1023, a biased exponent, in the low bits
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # multiples of the first are exact


@njit((types.float64,), cache=True, fastmath={"contract"}, error_model="numpy")
def _exp(x: float) -> float:
    """exp(x) to rounding, or 0 below 3e-308. Unlike the library's, it vectorises."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    power = rounded - _ROUNDER
    rest, series = x - power * _LOG_2_HIGH - power * _LOG_2_LOW, 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    value = series * np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    return 0.0 if x < -708.0 else np.inf if x > 709.0 else value


@njit((_VECTOR, _VECTOR), cache=True, fastmath=_SUMS, error_model="numpy")
def dot(left: Floats, right: Floats) -> float:
    running = 0.0
    for i in range(left.size):
        running += left[i] * right[i]
    return running


@njit((_VECTOR,), cache=True, fastmath=_SUMS, error_model="numpy")
def total(values: Floats) -> float:
    running = 0.0
    for i in range(values.size):
        running += values[i]
    return running


@njit((_VECTOR, _VECTOR), cache=True, error_model="numpy")
def weigh(log_weights: Floats, values: Floats) -> tuple[Floats, Floats, float, float, float, float, float]:
    """Weights and weight × value, each scaled to at most 1, their log scales, and three diagnostics.

    Empty `values` stand for ones. A log scale is NaN if its input is invalid.
    """
    top, valid = -np.inf, True
    for log_weight in log_weights:
        top = max(top, log_weight)
        valid &= log_weight < np.inf
    weights = np.zeros(log_weights.size)
    if not valid or top == -np.inf:
        scale = -np.inf if valid else np.nan
        return weights, weights, scale, scale + 0.0 * total(values), 0.0, 0.0, np.nan
    for i in range(weights.size):
        weights[i] = _exp(log_weights[i] - top)
    running = total(weights)
    ess = running * running / dot(weights, weights)
    if values.size == 0:
        return weights, weights, top, top, ess, ess, 1.0 / running

    active_top = -np.inf
    for i in range(values.size):
        if values[i] != 0.0:
            active_top = max(active_top, log_weights[i])
            valid &= math.isfinite(values[i]) or log_weights[i] == -np.inf
    terms = np.zeros(values.size)
    if not valid or active_top == -np.inf:
        return weights, terms, top, (-np.inf if valid else np.nan), ess, 0.0, np.nan
    # In a rare event the draws that count may all be far lighter than those that do not.
    rescale = active_top < top - 300.0
    largest = 0.0
    for i in range(values.size):
        if values[i] != 0.0 and log_weights[i] > -np.inf:
            terms[i] = values[i] * (math.exp(log_weights[i] - active_top) if rescale else weights[i])
            largest = max(largest, abs(terms[i]))
    if largest == 0.0:
        return weights, terms, top, -np.inf, ess, 0.0, np.nan
    mass = 0.0
    for i in range(terms.size):
        terms[i] /= largest
        mass += abs(terms[i])
    log_scale = (active_top if rescale else top) + math.log(largest)
    return weights, terms, top, log_scale, ess, mass * mass / dot(terms, terms), 1.0 / mass


@njit((_TABLE, _VECTOR), cache=True, fastmath={"contract"}, error_model="numpy")
def mix(log_q: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The log of q = Σ shares × densities, and (qₖ − q₁) / q for k ≥ 2."""
    count, draws = log_q.shape
    log_density, controls = np.empty(draws), np.empty((count - 1, draws))
    first, density = np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, draws, _BLOCK):
        top = log_density[start : start + _BLOCK]
        top[:], density[:] = -np.inf, 0.0
        for k in range(count):
            row = log_q[k, start : start + _BLOCK]
            for i in range(top.size if shares[k] else 0):
                top[i] = row[i] if row[i] > top[i] else top[i]
        for k in range(count):
            row, share = log_q[k, start : start + _BLOCK], shares[k]
            scaled = controls[k - 1, start : start + _BLOCK] if k else first[: top.size]
            for i in range(top.size):
                scaled[i] = _exp(row[i] - top[i])
            for i in range(top.size if share else 0):
                density[i] += share * scaled[i]
        for k in range(count - 1):
            scaled = controls[k, start : start + _BLOCK]
            for i in range(top.size):
                scaled[i] = (scaled[i] - first[i]) / density[i]
        for i in range(top.size):
            top[i] += math.log(density[i])
    return log_density, controls


@njit((_TABLE, _VECTOR), cache=True, error_model="numpy")
def _solve(gram: Floats, right: Floats) -> tuple[Floats, int]:
    """A solution of gram @ x = right, and the rank. Dependent unknowns are left at zero.

    It is for the compiled loops, which cannot afford the eigenvectors of `rank.pseudo_inverse`.
    """
    size = right.size
    work, target = gram.copy(), right.copy()
    order = np.empty(size, np.int64)
    free = np.ones(size, np.bool_)
    rank = 0
    while rank < size:
        pivot, unexplained = -1, RANK_TOLERANCE
        for j in range(size):
            if free[j] and work[j, j] > unexplained * gram[j, j]:
                pivot, unexplained = j, work[j, j] / gram[j, j]
        if pivot < 0:
            break
        free[pivot], order[rank] = False, pivot
        rank += 1
        for j in range(size):
            if free[j]:
                factor = work[j, pivot] / work[pivot, pivot]
                target[j] -= factor * target[pivot]
                for k in range(size):
                    work[j, k] -= factor * work[pivot, k]
    solution = np.zeros(size)
    for step in range(rank - 1, -1, -1):
        j = order[step]
        solution[j] = (target[j] - dot(work[j], solution)) / work[j, j]
    return solution, rank


@njit((_TABLE, _VECTOR, _VECTOR), cache=True, fastmath=_SUMS, error_model="numpy")
def _moments(controls: Floats, factors: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """Sums and cross-products of controls × factors − centres. Empty `factors` stand for ones."""
    count, draws = controls.shape
    sums, gram = np.zeros(count), np.zeros((count, count))
    block = np.empty((count, _BLOCK))
    for start in range(0, draws, _BLOCK):
        width = min(_BLOCK, draws - start)
        for j in range(count):
            row, source, centre = block[j, :width], controls[j, start : start + width], centres[j]
            if factors.size:
                scale = factors[start : start + width]
                for i in range(width):
                    row[i] = source[i] * scale[i] - centre
            else:
                for i in range(width):
                    row[i] = source[i] - centre
            sums[j] += total(row)
            for k in range(j + 1):
                gram[j, k] += dot(row, block[k, :width])
                gram[k, j] = gram[j, k]
    return sums, gram


@njit((_VECTOR, _TABLE), cache=True, fastmath=_SUMS, error_model="numpy")
def regress(terms: Floats, controls: Floats) -> tuple[Floats, int]:
    """terms − β·controls at the least-squares β, fitted with an intercept; and the controls' rank.

    The rank is −1 if a control is not finite.
    """
    count, draws = controls.shape
    centres = np.empty(count)
    for j in range(count):
        centres[j] = total(controls[j]) / draws
    _, gram = _moments(controls, np.empty(0), centres)
    residuals = terms.copy()
    for j in range(count):
        if not math.isfinite(gram[j, j]):
            return residuals, -1
        if gram[j, j] <= 1e-26 * draws * centres[j] ** 2:  # a constant, but for rounding
            gram[j, j] = 0.0
    cross, rank = np.empty(count), 0
    for _ in range(2):  # the second pass wins back the digits that normal equations lose
        mean = total(residuals) / draws
        for j in range(count):
            row, centre, running = controls[j], centres[j], 0.0
            for i in range(draws):
                running += (row[i] - centre) * (residuals[i] - mean)
            cross[j] = running
        slopes, rank = _solve(gram, cross)
        for j in range(count):
            row, slope = controls[j], slopes[j]
            for i in range(draws):
                residuals[i] -= slope * row[i]
    return residuals, rank


@njit((_VECTOR, _COUNTS, types.int64), cache=True, fastmath=_SUMS, error_model="numpy")
def mean_and_error(terms: Floats, counts: Ints, fitted: int) -> tuple[float, float, int]:
    """The mean, its within-stratum standard error, and the dof left after fitting that many slopes.

    Empty `counts` stand for one stratum. A stratum of one draw is measured from the overall mean.
    """
    draws = terms.size
    mean = total(terms) / draws
    squares, start, dof = 0.0, 0, draws
    for stratum in range(max(counts.size, 1)):
        size = counts[stratum] if counts.size else draws
        part = terms[start : start + size]
        start += size
        if size == 1:
            squares += (part[0] - mean) ** 2
        elif size > 1:
            centre, within = total(part) / size, 0.0
            for i in range(size):
                within += (part[i] - centre) ** 2
            squares += within * size / (size - 1)
            dof -= 1
    dof = min(dof, draws - 1)
    if dof <= fitted:
        return mean, np.nan, 0
    return mean, math.sqrt(squares) / draws, dof - fitted


@njit((_VECTOR, types.float64), cache=True, fastmath=_SUMS, error_model="numpy")
def _gain(changes: Floats, step: float) -> float:
    """Σ log(1 + step × change), with a log per eight terms."""
    running = 0.0
    for start in range(0, changes.size, 8):
        product = 1.0
        for i in range(start, min(start + 8, changes.size)):
            product *= 1.0 + step * changes[i]
        running += math.log(product)
    return running


@njit((_TABLE,), cache=True, fastmath=_SUMS, error_model="numpy")
def maximise_likelihood(controls: Floats) -> tuple[Floats, bool]:
    """1 / (1 + ζ·controls) at the ζ that maximises Σ log(1 + ζ·controls), and whether there is one.

    The objective is self-concordant, so a Newton decrement below 1 proves that the maximum exists.
    """
    count, draws = controls.shape
    factors, changes, origin = np.ones(draws), np.empty(draws), np.zeros(count)
    for _ in range(_NEWTON_STEPS):
        gradient, curvature = _moments(controls, factors, origin)
        direction, _rank = _solve(curvature, gradient)
        decrement = dot(direction, gradient)  # squared
        if not math.isfinite(decrement):
            return factors, False
        fastest_fall = 0.0
        for start in range(0, draws, _BLOCK):
            part, scale = changes[start : start + _BLOCK], factors[start : start + _BLOCK]
            part[:] = 0.0
            for j in range(count):
                row, slope = controls[j, start : start + _BLOCK], direction[j]
                for i in range(part.size):
                    part[i] += slope * row[i] * scale[i]
            if decrement > 0.1:
                for i in range(part.size):
                    fastest_fall = max(fastest_fall, -part[i])
        step = 1.0
        if decrement > 0.1:
            if fastest_fall < 1e-13:
                return factors, False
            step = min(1.0, 0.9 / fastest_fall)
            safe = 1.0 / (1.0 + math.sqrt(decrement))  # this step always gains
            while step > safe and _gain(changes, step) < 0.05 * step * decrement:
                step *= 0.5
        for i in range(draws):
            factors[i] /= 1.0 + step * changes[i]
        if decrement < 1e-14:
            return factors, True
    return factors, False
