"""Genz's six families of integrands on the unit cube, with their exact integrals."""

from dataclasses import dataclass

import numpy as np

from mcbench import InputError
from mcbench.scenarios._arrays import Floats

# Σ a_j, which sets how hard a family is.
DIFFICULTY = {
    "oscillatory": 9.0,
    "product-peak": 7.25,
    "corner-peak": 1.85,
    "gaussian": 7.03,
    "continuous": 20.4,
    "discontinuous": 4.3,
}


@dataclass(frozen=True)
class Genz:
    """One member of a family: `a` holds its steepness along each axis, and `u` its location."""

    family: str
    a: Floats
    u: Floats

    @classmethod
    def member(cls, family: str, dim: int, *, number: int = 0, sharpness: float = 1.0) -> "Genz":
        """A fixed random member, whose steepness adds up to `sharpness` times the family's difficulty."""
        if not sharpness > 0:
            raise InputError(f"sharpness must be positive, not {sharpness}")
        rng = np.random.default_rng([list(DIFFICULTY).index(family), dim, number])
        a, u = rng.uniform(0.05, 1, dim), rng.uniform(0.05, 0.95, dim)
        return cls(family, a * sharpness * DIFFICULTY[family] / a.sum(), u)

    def __call__(self, x: Floats) -> Floats:
        a, u = self.a, self.u
        match self.family:
            case "oscillatory":
                return np.cos(2 * np.pi * u[0] + x @ a)
            case "product-peak":
                return 1 / np.prod(a**-2 + (x - u) ** 2, axis=1)
            case "corner-peak":
                return (1 + x @ a) ** -(len(a) + 1.0)
            case "gaussian":
                return np.exp(-((x - u) ** 2 @ a**2))
            case "continuous":
                return np.exp(-(np.abs(x - u) @ a))
            case _:
                return np.exp(x @ a) * (x[:, :2] <= u[:2]).all(axis=1)

    def integral(self) -> float:
        from scipy import integrate, special

        a, u = self.a, self.u
        match self.family:
            case "oscillatory":
                return float(np.cos(2 * np.pi * u[0] + a.sum() / 2) * np.prod(2 * np.sin(a / 2) / a))
            case "product-peak":
                return float(np.prod(a * (np.arctan(a * (1 - u)) + np.arctan(a * u))))
            case "corner-peak":
                # The closed form, an alternating sum over the 2^d corners, cancels to nothing as d grows.
                # s^-(d+1) = ∫ t^d exp(-st) dt / d! makes the integrand a product instead.
                def along(t: float) -> float:
                    log_gamma = special.xlogy(len(a), t) - t - special.gammaln(len(a) + 1)
                    return np.exp(log_gamma) * np.prod(special.exprel(-a * t))

                return integrate.quad(along, 0, 60 + 4 * len(a), epsabs=0, epsrel=1e-13, limit=200)[0]
            case "gaussian":
                return float(
                    np.prod(np.sqrt(np.pi) / (2 * a) * (special.erf(a * (1 - u)) + special.erf(a * u)))
                )
            case "continuous":
                return float(np.prod(-(np.expm1(-a * u) + np.expm1(-a * (1 - u))) / a))
            case _:
                return float(np.prod(np.expm1(a * np.where(np.arange(len(a)) < 2, u, 1)) / a))
