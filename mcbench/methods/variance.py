"""The standard error of a sum of uncorrelated terms."""

import numpy as np
from numpy.typing import ArrayLike


def combined_error(std_errors: ArrayLike, dofs: ArrayLike) -> tuple[float, float | None]:
    """√Σ se², and Satterthwaite's degrees of freedom (Σ se²)² / Σ (se⁴ / dof), or None if unlimited."""
    errors = np.asarray(std_errors, dtype=np.float64)
    freedom = np.broadcast_to(np.asarray(dofs, dtype=np.float64), errors.shape)
    largest = errors.max()
    if largest == 0:
        error, dof = 0.0, float(freedom.sum())
    else:
        variances = (errors / largest) ** 2
        total, spread = float(variances.sum()), float((variances**2 / freedom).sum())
        error, dof = float(largest * np.sqrt(total)), total**2 / spread if spread else np.inf
    return error, round(dof, 9) if dof < np.inf else None
