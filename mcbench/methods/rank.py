"""Solving with a positive semi-definite matrix whose rows may be linearly dependent."""

import numpy as np

from mcbench.methods.arrays import Floats

RANK_TOLERANCE = 1e-12


def principal_axes(matrix: Floats, unit: float | None = None) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors, without those lost in rounding against `unit`, or else the largest."""
    sizes, axes = np.linalg.eigh(matrix)
    kept = sizes > RANK_TOLERANCE * (sizes.max(initial=0) if unit is None else unit)
    return sizes[kept], axes[:, kept]


def pseudo_inverse(matrix: Floats, scale: Floats | None = None) -> Floats:
    """With `scale`, rank is judged after dividing rows and columns by it, so that units do not matter."""
    if scale is None:
        sizes, axes = principal_axes(matrix)
    else:
        sizes, axes = principal_axes(matrix / scale / scale[:, None], unit=1)
        axes = axes / scale[:, None]
    return axes / sizes @ axes.T
