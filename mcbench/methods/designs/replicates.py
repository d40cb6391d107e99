"""The mean of a stratified, replicated sample, with control variates."""

import numpy as np
from numpy.typing import ArrayLike

from mcbench.errors import InputError
from mcbench.methods.arrays import Floats, check_finite
from mcbench.methods.estimate import Estimate
from mcbench.methods.integrand import magnitude
from mcbench.methods.variance import combined_error

# Variation below this share of a control's size is rounding: the design integrates that control exactly.
_ROUNDING = 1e-13
_NONE = np.empty(0)


def replicated_mean(
    values: Floats,
    controls: Floats = _NONE,
    control_sizes: Floats = _NONE,
    coefficients: ArrayLike | None = None,
) -> Estimate:
    """The mean of (replicates, strata) values, less β times that of (controls, replicates, strata).

    β is the regression of values on controls within strata. One regression thus gives each design the
    coefficient that Owen's section 10.8 derives for it: on even parts for antithetic pairs (10.33), on
    replicate means for Latin hypercubes, and for a grid on differences within cells, which tend to the
    gradients of (10.34).
    """
    replicates, strata = values.shape
    freedom = strata * (replicates - 1)
    unit = magnitude(values)
    values = values / unit
    beta, rank, leverage = np.zeros(0), 0, 0.0
    if coefficients is not None:
        beta = np.atleast_1d(np.asarray(coefficients, dtype=np.float64)) / unit
        if beta.shape != (len(controls),):
            raise InputError(f"coefficients has shape {beta.shape} for {len(controls)} controls")
        check_finite(beta, "coefficients")
    elif len(controls):
        if freedom <= len(controls):
            raise InputError(
                f"fitting {len(controls)} controls takes more than the {freedom} degrees of freedom that "
                "this design has; use more replicates, or give the coefficients"
            )
        beta, rank, leverage = _regress(values, controls, control_sizes)
    if len(controls):
        values = values - np.tensordot(beta, controls, 1)
    value = float(values.mean() * unit)
    diagnostics = {f"beta_{index}": float(b * unit) for index, b in enumerate(beta, 1)}
    if replicates == 1:
        return Estimate(value, diagnostics=diagnostics)
    error, dof = combined_error(values.std(axis=0, ddof=1) / (strata * np.sqrt(replicates)), replicates - 1)
    kept = 1 - rank / freedom
    error *= unit * np.sqrt((1 + values.size * leverage) / kept)
    return Estimate(value, float(error), dof and max(round(dof * kept, 9), 1.0), diagnostics=diagnostics)


def _regress(values: Floats, controls: Floats, sizes: Floats) -> tuple[Floats, int, float]:
    """β, the number of controls that vary, and h̄ᵀ(HᵀH)⁻¹h̄, by which β's own error enters the mean."""
    sizes = np.where(sizes > 0, sizes, 1.0)
    scaled = controls / sizes[:, None, None]
    within = (scaled - scaled.mean(axis=1, keepdims=True)).reshape(len(controls), -1)
    left, singular, right = np.linalg.svd(within.T, full_matrices=False)
    varies = singular > _ROUNDING * np.sqrt(values.size)
    inverse = right[varies].T / singular[varies]
    beta = inverse @ (left[:, varies].T @ (values - values.mean(axis=0)).ravel())
    leverage = np.sum((scaled.mean(axis=(1, 2)) @ inverse) ** 2)
    return beta / sizes, int(varies.sum()), float(leverage)
