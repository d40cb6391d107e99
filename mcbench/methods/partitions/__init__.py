"""Integrators that adapt a partition of the unit cube to the integrand."""

from mcbench.methods.partitions.bisection import miser
from mcbench.methods.partitions.carving import divonne
from mcbench.methods.partitions.lepage import vegas
from mcbench.methods.partitions.split import split_vegas

__all__ = ["divonne", "miser", "split_vegas", "vegas"]
