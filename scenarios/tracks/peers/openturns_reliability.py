"""OpenTURNS's algorithms for small probabilities. For the first three, `size` is the draws of each level."""

from typing import Any

import numpy as np

import mcbench as mc
from mcbench.scenarios.tracks._problems import Function

_BLOCK = 10
_LEVEL = 0.1  # better at these budgets than the default of 0.25


def subset(g: Function, dim: int, rng: np.random.Generator, size: int = 2000) -> mc.Estimate:
    """Subset simulation."""
    ot, event = _event(g, dim, rng)
    return _simulate(ot.SubsetSampling(event), size)


def nais(g: Function, dim: int, rng: np.random.Generator, size: int = 2000) -> mc.Estimate:
    """Non-parametric adaptive importance sampling."""
    ot, event = _event(g, dim, rng)
    return _simulate(ot.NAIS(event, _LEVEL), size)


def cross_entropy(g: Function, dim: int, rng: np.random.Generator, size: int = 2000) -> mc.Estimate:
    """Cross-entropy importance sampling in the standard space."""
    ot, event = _event(g, dim, rng)
    return _simulate(ot.StandardSpaceCrossEntropyImportanceSampling(event, _LEVEL), size)


def form(g: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """FORM, and then importance sampling from a unit normal at its design point."""
    return _around_design_points(g, dim, evaluations, rng, [1])


def multi_form(g: Function, dim: int, evaluations: int, rng: np.random.Generator) -> mc.Estimate:
    """The same with up to eight design points, weighted by their FORM probabilities."""
    return _around_design_points(g, dim, evaluations, rng, [8, 4, 2, 1])


def _event(g: Function, dim: int, rng: np.random.Generator) -> tuple[Any, Any]:
    import openturns as ot

    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(int(rng.integers(2**31)))  # it has only this global generator
    function = ot.PythonFunction(dim, 1, func_sample=lambda x: g(np.array(x))[:, None])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dim)))
    return ot, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)


def _simulate(algorithm: Any, size: int) -> mc.Estimate:
    algorithm.setBlockSize(_BLOCK)
    algorithm.setMaximumOuterSampling(size // _BLOCK)
    algorithm.setMaximumCoefficientOfVariation(-1)  # by default it stops at 10%
    algorithm.run()
    result = algorithm.getResult()
    error = result.getStandardDeviation()
    return mc.Estimate(result.getProbabilityEstimate(), error if error >= 0 else None)


def _around_design_points(
    g: Function, dim: int, evaluations: int, rng: np.random.Generator, counts: list[int]
) -> mc.Estimate:
    spent, limit = 0, evaluations // 2

    def counted(x: np.ndarray) -> np.ndarray:
        nonlocal spent
        if spent + len(x) > limit:
            raise RuntimeError("the search has used its share of the budget")
        spent += len(x)
        return g(x)

    ot, event = _event(counted, dim, rng)
    for count, solver in ((count, own()) for count in counts for own in (ot.AbdoRackwitz, ot.Cobyla)):
        limit = spent + (evaluations - spent) // 3
        solver.setMaximumCallsNumber(limit - spent)
        solver.setStartingPoint(0.1 * rng.normal(size=dim))
        if results := _design_points(ot, solver, event, count):
            break
    else:
        raise mc.EstimationError("FORM found no design point")
    limit = evaluations
    normals = [ot.Normal(own.getStandardSpaceDesignPoint(), ot.Point(dim, 1.0)) for own in results]
    weights = [own.getEventProbability() for own in results]
    density = ot.Mixture(normals, weights) if len(normals) > 1 else normals[0]
    sampling = ot.ProbabilitySimulationAlgorithm(event, ot.ImportanceSamplingExperiment(density))
    return _simulate(sampling, evaluations - spent)


def _design_points(ot: Any, solver: Any, event: Any, count: int) -> list[Any]:
    search = ot.FORM(solver, event) if count == 1 else ot.MultiFORM(solver, event)
    if count > 1:
        search.setMaximumDesignPointsNumber(count)
    try:
        search.run()
    except (RuntimeError, TypeError):  # it raises where a search ends off the limit state
        return []
    return [search.getResult()] if count == 1 else list(search.getResult().getFORMResultCollection())
