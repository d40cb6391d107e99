"""A whole two-stage replication of `garch-var` against the GARCH likelihood alone in plain NumPy."""

import tracemalloc

import numpy as np

import mcbench as mc
from benchmarks.peers.measure import Ratio, alternate
from mcbench.methods.arrays import Floats
from mcbench.scenarios.li import garch_var

HORIZON = 5  # the dearest of the published three


def numpy_log_likelihood(theta: Floats, returns: Floats) -> Floats:
    """The recursion as one would first write it: a step at a time, across all draws at once."""
    level, arch, garch = np.exp(theta[0]), theta[1], theta[2]
    h = level + (arch + garch) * returns.var(ddof=1)
    total = np.zeros_like(h)
    for y in returns:
        total += np.log(h) + y * y / h
        h = level + arch * (y * y) + garch * h
    return -0.5 * (total + len(returns) * np.log(2 * np.pi))


def compare(quick: bool) -> list[Ratio]:
    n = 200_000 if quick else garch_var.PUBLISHED_N
    posterior = garch_var.posterior(mc.read_prices(garch_var.HERE.parent / "data" / "sp500.csv"), "printed")
    nodes = garch_var.quadrature(posterior)
    proposals = garch_var.proposals(posterior, garch_var.fit(posterior, nodes), HORIZON, "printed", None, n)
    theta = np.ascontiguousarray(np.random.default_rng(0).choice(nodes[0], n, p=nodes[1], axis=1))

    def replicate() -> dict[str, mc.Estimate]:
        return garch_var.two_stage_mle(np.random.default_rng(0), proposals, n)

    garch_var.two_stage_mle(np.random.default_rng(0), proposals, 100_000)  # compiles
    tracemalloc.start()
    replicate()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    (plain, expected), (whole, estimates), (kernel, computed) = alternate(
        lambda: numpy_log_likelihood(theta, posterior.returns),
        replicate,
        lambda: posterior.log_likelihood(theta)[0],
        rounds=2,
    )
    np.testing.assert_allclose(computed, expected, rtol=1e-11)
    for target, truth in garch_var.true_values(nodes, HORIZON).items():
        estimate = estimates[target]
        if not abs(estimate.value - truth) < 5 * (estimate.std_error or 0):
            raise AssertionError(
                f"{target} is {estimate.value} ± {estimate.std_error}, but should be {truth}"
            )

    peer, unit, scale = "NumPy, likelihood alone", "ns a draw", 1e9 / n
    return [
        Ratio(
            f"garch-var, a whole 2MLE replication at n = {n:,}",
            peer,
            plain * scale,
            whole * scale,
            unit,
            target=None if quick else 5,
            note=f"peak memory {peak / 1e6:.0f} MB of arrays",
        ),
        Ratio(f"GARCH likelihood of 200 returns at {n:,} draws", peer, plain * scale, kernel * scale, unit),
    ]
