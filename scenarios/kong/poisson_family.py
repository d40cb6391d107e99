"""The constants of q_r(x) = r^x, r = 1, 2, 3, under the unit Poisson measure, for three allocations of draws.

State r is Poisson with mean r, and c_r = exp(r - 1). `best` minimises the mean variance of the three
contrasts, and takes no draws from state 1. The published figures are asymptotic.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mcbench as mc
from mcbench.scenarios._arrays import Floats
from mcbench.scenarios.kong._poisson import log_poisson, support

MEANS = np.array([1, 2, 3])
CONTRASTS = {"log_c1/c2": (0, 1), "log_c1/c3": (0, 2), "log_c2/c3": (1, 2)}
SHARES = {"equal": [1 / 3, 1 / 3, 1 / 3], "20-30-50": [0.2, 0.3, 0.5]}

scenario = mc.Scenario(
    "poisson-family",
    description="How the multi-sample estimator's variance depends on the allocation of draws.",
    source="Kong et al. 2006, section 3.4",
    grid={"allocation": [*SHARES, "best"], "n": [1200]},
    truth={name: float(MEANS[top] - MEANS[bottom]) for name, (top, bottom) in CONTRASTS.items()},
    replications=2000,
    sample_size="n",
    presets={"quick": mc.Preset(replications=200)},
    published=Path(__file__).parent / "poisson-family.csv",
)


def log_masses() -> Floats:
    return np.array([log_poisson(mean)(support(MEANS.max())) for mean in MEANS])


@scenario.setup
def shares(allocation: str) -> Floats:
    if allocation == "best":
        return mc.methods.multisample_allocation(log_masses())
    if allocation not in SHARES:
        raise mc.InputError(f"allocation must be one of {', '.join(SHARES)} or best, not {allocation!r}")
    return np.array(SHARES[allocation])


@scenario.sample
def draw(rng: np.random.Generator, shares: Floats, n: int) -> Floats:
    return np.outer(np.log(MEANS), rng.poisson(MEANS.repeat(mc.methods.allocate(shares, n))))


@scenario.estimator
def multisample(log_q: Floats, shares: Floats, n: int) -> dict[str, mc.methods.Estimate]:
    fit = mc.methods.multisample(log_q, mc.methods.allocate(shares, n))
    return {name: fit.log_ratio(*states) for name, states in CONTRASTS.items()}


@scenario.theory
def asymptotic(shares: Floats) -> Iterator[mc.Theory]:
    covariance = mc.methods.multisample_covariance(log_masses(), shares)
    for name, (r, s) in CONTRASTS.items():
        variance = covariance[r, r] - 2 * covariance[r, s] + covariance[s, s]
        yield mc.Theory("multisample", name, "n_variance", variance)


@scenario.theory
def matrices(shares: Floats) -> Iterator[mc.Theory]:
    """The overlap O (equation 4.6), and n cov(log c) = O + O (F⁻¹ − O)⁻ O (equation 3.3).

    The second is defined only up to adding 1xᵀ + x1ᵀ. The inverse is Moore–Penrose, as in section 3.3.
    """
    if not shares.all():
        return
    p = np.exp(log_masses() - MEANS[:, None])
    overlap = p / (shares @ p) @ p.T
    covariance = overlap + overlap @ np.linalg.pinv(np.diag(1 / shares) - overlap, 1e-10) @ overlap
    for r, s in zip(*np.triu_indices(len(MEANS)), strict=True):
        yield mc.Theory("multisample", f"c{r + 1}:c{s + 1}", "overlap", overlap[r, s])
        yield mc.Theory("multisample", f"c{r + 1}:c{s + 1}", "n_covariance", covariance[r, s])


@scenario.theory
def design(shares: Floats) -> Iterator[mc.Theory]:
    """The shares, and by how many per cent their mean variance is below that of equal ones."""
    for state, share in enumerate(shares, 1):
        yield mc.Theory("multisample", f"c{state}", "share", share)
    own, equal = (sum(row.value for row in asymptotic(np.array(f))) for f in (shares, SHARES["equal"]))
    yield mc.Theory("multisample", "contrasts", "per_cent_saved", 100 * (1 - own / equal))


scenario.explain(
    "*allocation=equal/*/c3:c3/overlap",
    "Only the last digit differs: the exact value, 1.38056, rounds to 1.381. With 1.380 the printed row adds "
    "up to 3, as the exact one does.",
)
scenario.explain(
    "*/per_cent_saved",
    "The best shares' mean variance is 7.3% below that of equal shares. The printed figure fits the ratio "
    "taken the other way round: equal shares' is 7.9% above the best.",
)
scenario.explain(
    "*allocation=equal/*/log_c1/c3/*",
    "Only the last digit differs: the exact value, 2.13854, rounds to 2.139. So does the value from the "
    "paper's own covariance matrix, 1.576 + 1.513 - 2 × 0.475.",
)
scenario.explain(
    "*allocation=20-30-50/*/log_c1/c2/*",
    "Only the last digit differs: the exact value is 0.77599. The likely cause is rounding, as the paper's "
    "overlap matrix, at its printed three decimals, gives 0.7749.",
)
