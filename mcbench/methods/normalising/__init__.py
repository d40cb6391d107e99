"""Ratios of normalising constants: the multi-sample likelihood, bridges, warps, paths and symmetry."""
