"""The solver's compiled loops. In NumPy their call overhead is most of the cost of a small problem."""

import numpy as np
from numba import njit

from mcbench.methods.arrays import Floats, Ints

_FAINTEST_LINK = 1e-300


@njit(cache=True, error_model="numpy")
def mixture_shares(densities: Floats, scale: Floats) -> tuple[Floats, float]:
    """Each state's share of Σ_k scale_k densities_k at each draw, and the sum of the logs of those totals."""
    states, draws = densities.shape
    totals, shares, log_total = np.zeros(draws), np.empty((states, draws)), 0.0
    for state in range(states):
        factor = scale[state]
        for draw in range(draws):
            totals[draw] += factor * densities[state, draw]
    for draw in range(draws):
        log_total += np.log(totals[draw])
        totals[draw] = 1 / totals[draw]
    for state in range(states):
        factor = scale[state]
        for draw in range(draws):
            shares[state, draw] = factor * densities[state, draw] * totals[draw]
    return shares, log_total


@njit(cache=True)
def shortfall(links: Floats, sizes: Floats) -> tuple[Floats, float]:
    """Each state's count less the total of its links, and the largest such gap relative to the count."""
    gaps, largest = np.empty(len(sizes)), 0.0
    for state in range(len(sizes)):
        gaps[state] = sizes[state] - links[state].sum()
        largest = max(largest, abs(gaps[state]) / sizes[state])
    return gaps, largest


@njit(cache=True)
def eliminate(links: Floats, loads: Floats) -> Floats:
    """Gaussian elimination, in place, of a graph Laplacian grounded at its last node. Returns the pivots.

    Only links above the diagonal are read. Each pivot is rebuilt as a sum of links, so nothing is
    subtracted and a link keeps its relative accuracy however faint it is.
    """
    nodes = len(links)
    pivots = np.empty(nodes - 1)
    for node in range(nodes - 1):
        pivot = _FAINTEST_LINK
        for other in range(node + 1, nodes):
            pivot += links[node, other]
        pivots[node] = pivot
        for other in range(node + 1, nodes):
            share = links[node, other] / pivot
            for beyond in range(other + 1, nodes):
                links[other, beyond] += share * links[node, beyond]
            for column in range(loads.shape[1]):
                loads[other, column] += share * loads[node, column]
    return pivots


@njit(cache=True)
def damped_step(links: Floats, gradient: Floats, radius: float) -> tuple[Floats, float, float]:
    """A Newton step that keeps state 0 still, the range of its entries, and the change it should bring.

    The damping is a link from every state to the ground, strong enough that none moves further than
    `radius`, and that rounding in the gradient moves none far.
    """
    states = len(gradient)
    graph, loads = np.zeros((states + 1, states + 1)), np.zeros((states + 1, 1))
    steepest = 0.0
    for state in range(states):
        steepest = max(steepest, abs(gradient[state]))
    damping = np.empty(states)
    for state in range(states):
        weight = 0.0
        for other in range(states):
            graph[state, other] = links[state, other]
            weight += links[state, other]
        graph[state, states] = damping[state] = steepest / radius + 1e-14 * weight
        loads[state, 0] = -gradient[state]
    pivots = eliminate(graph, loads)
    step, expected, low, high = np.zeros(states), 0.0, np.inf, -np.inf
    for state in range(states - 1, -1, -1):
        move = loads[state, 0]
        for other in range(state + 1, states):
            move += graph[state, other] * step[other]
        step[state] = move = move / pivots[state]
        expected += (gradient[state] - damping[state] * move) * move / 2
        low, high = min(low, move), max(high, move)
    for state in range(states - 1, -1, -1):
        step[state] -= step[0]
    return step, high - low, expected


@njit(cache=True)
def spanning_tree(closeness: Floats) -> tuple[Ints, Ints]:
    """The edges of the closest tree from node 0, as parents and children, parents first. Prim's algorithm."""
    nodes = len(closeness)
    parents, children = np.zeros(nodes - 1, np.int64), np.zeros(nodes - 1, np.int64)
    nearest = np.zeros(nodes, np.int64)  # in the tree, to each node outside it; -1 once that node is in
    nearest[0] = -1
    for edge in range(nodes - 1):
        child = -1
        for node in range(nodes):
            if nearest[node] >= 0 and (
                child < 0 or closeness[nearest[node], node] > closeness[nearest[child], child]
            ):
                child = node
        parents[edge], children[edge], nearest[child] = nearest[child], child, -1
        for node in range(nodes):
            if nearest[node] >= 0 and closeness[child, node] > closeness[nearest[node], node]:
                nearest[node] = child
    return parents, children
