"""Stratified and antithetic designs on the unit cube."""

from mcbench.methods.designs.antithetic import (
    AntitheticMaps,
    AntitheticReflections,
    AntitheticRotations,
    AntitheticWeightedPairs,
)
from mcbench.methods.designs.baselines import PlainMonteCarlo, ScrambledSobol
from mcbench.methods.designs.design import Design
from mcbench.methods.designs.grid import StratifiedGrid
from mcbench.methods.designs.latin import LatinHypercube
from mcbench.methods.designs.orthogonal import RandomisedArray, orthogonal_array

__all__ = [
    "AntitheticMaps",
    "AntitheticReflections",
    "AntitheticRotations",
    "AntitheticWeightedPairs",
    "Design",
    "LatinHypercube",
    "PlainMonteCarlo",
    "RandomisedArray",
    "ScrambledSobol",
    "StratifiedGrid",
    "orthogonal_array",
]
