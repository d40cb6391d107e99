"""The rates that mcbench promises, and how each is measured."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.calibration import trials
from benchmarks.calibration.laws import FRESH, LAWS, RARE_MSE, TUNED, Law, normal, rare_event, student

SIZES = (100, 1000, 10_000)


class Promise(NamedTuple):
    """That an event's rate is at most or at least `bound`. With no bound, the row shows a known limit."""

    event: str
    law: str
    sizes: tuple[int, ...]
    trial: trials.Trial
    at_most: bool
    bound: float | None
    thinning: int = 1  # a costly trial is run this many times less often

    def rate(self, size: int, studies: int) -> float:
        """The worst among the trial's events."""
        rng = np.random.default_rng(zlib.crc32(f"{self.event} {self.law} {size}".encode()))
        rates = np.mean([self.trial(rng, size) for _ in range(studies // self.thinning)], axis=0)
        return float(rates.max() if self.at_most else rates.min())

    def is_kept(self, rate: float, slack: float = 0) -> bool:
        return self.bound is None or (
            rate <= self.bound + slack if self.at_most else rate >= self.bound - slack
        )


def _named(name: str) -> str:
    return f"{name} †" if name in FRESH else name


def _comparisons() -> Iterator[Promise]:
    for name, law in LAWS.items():
        yield Promise("a verdict at equal MSE", _named(name), SIZES, trials.false_win(law), True, 0.05)
    rare = trials.false_win(lambda rng, count: rare_event(rng, count) / RARE_MSE**0.5)
    yield Promise("a verdict at equal MSE", "an event of chance 0.002", SIZES, rare, True, None)
    for name in ("normal", "lognormal", "t3"):
        yield Promise(
            "any verdict among ten at equal MSE",
            name,
            SIZES[:2],
            trials.false_win_in_family(LAWS[name]),
            True,
            0.05,
        )
    for name, size, trial, power in [
        ("normal, MSE ratio 0.7", 1000, trials.true_win(normal, 0.7), 0.9),
        ("normal, 0.95, correlation 0.99", 1000, trials.true_win(normal, 0.95, correlation=0.99), 0.9),
        ("t5, 0.5", 1000, trials.true_win(TUNED["t5"], 0.5), 0.75),
        ("exponential, 0.5", 1000, trials.true_win(TUNED["exponential"], 0.5), 0.75),
        ("t3, 0.01", 1000, trials.true_win(TUNED["t3"], 0.01), 0.9),
        ("lognormal, 0.01", 1000, trials.true_win(TUNED["lognormal"], 0.01), 0.9),
        ("normal, 0.02", 50, trials.true_win(normal, 0.02), 0.9),
        ("normal against t2", 1000, trials.true_win(normal, 1, lambda rng, n: rng.standard_t(2, n)), 0.9),
        ("normal, 0.5", 100, trials.true_win(normal, 0.5), None),
        ("normal, 0.85, at the R that was forecast", 300, trials.decides_as_forecast, 0.75),
    ]:
        yield Promise("the better one wins", name, (size,), trial, False, power)
    for name, trial in {
        "1.2 × normal, failing beyond 1.5": trials.wins_by_failing(normal, 1.2, 1.5),
        "1.1 × t3, failing beyond 4": trials.wins_by_failing(student(3), 1.1, 4),
    }.items():
        yield Promise("a win or first rank by failing", name, SIZES[1:], trial, True, 0.05)
    for rate in (1, 3):
        yield Promise(
            "a gain over itself",
            f"normal, MSE ∝ cost^−{rate}",
            (1000,),
            trials.gains_over_itself(rate),
            True,
            0.05,
        )


def _intervals() -> Iterator[Promise]:
    for event, trial in (
        ("the MSE's interval covers", trials.spread_covered),
        ("a ratio's interval covers", trials.ratio_covered),
    ):
        for name, law in LAWS.items():
            yield Promise(event, _named(name), SIZES, trial(law), False, 0.93)
    for name, exact in trials.EXACT.items():
        yield Promise(
            "another measure ± 1.96 errors covers",
            name,
            (1000,),
            trials.others_covered(LAWS[name], exact),
            False,
            0.92,
        )
    for name, exact in trials.EXACT.items():
        own = trials.own_measures_covered(LAWS[name], exact)
        yield Promise(
            "an own interval's or test's measure ± 1.96 errors covers", name, (1000,), own, False, 0.92
        )
    for name in ("normal", "t3", "Weibull(0.5)"):
        yield Promise(
            "the total MSE's interval covers",
            _named(name),
            SIZES[:2],
            trials.total_covered(LAWS[name]),
            False,
            0.93,
        )
    for name, bound in {"normal": 0.93, "exponential": 0.92, "t3": None}.items():
        yield Promise(
            "a slope ± 1.96 errors covers", name, (1000,), trials.slope_covered(LAWS[name]), False, bound
        )


def _ranks() -> Iterator[Promise]:
    for name, cells, sizes, is_promised in [
        ("normal", 1, (10, 100, 1000), True),
        ("lognormal", 1, (100, 1000), True),
        ("normal", 12, (4, 32), True),
        ("Laplace", 12, (4, 32), True),
        ("t5", 12, (32, 200), True),
        ("t3", 12, (32, 200), False),
    ]:
        law, where = LAWS[name], f"{_named(name)}, {cells} cell{'s' * (cells > 1)}"
        yield Promise(
            "ranks part equal MSEs",
            where,
            sizes,
            trials.false_rank(law, cells),
            True,
            0.05 if is_promised else None,
            4,
        )
        yield Promise(
            "a score's interval covers",
            where,
            sizes,
            trials.score_covered(law, cells),
            False,
            0.93 if is_promised else None,
            4,
        )
    yield Promise(
        "ranks part unequal MSEs",
        "normal, RMSE ratio 1.5, 12 cells",
        (32,),
        trials.true_rank(1.5, 12),
        False,
        0.9,
        4,
    )


def _flags() -> Iterator[Promise]:
    light: dict[str, Law] = {name: LAWS[name] for name in ("normal", "exponential", "Laplace")}
    light |= {
        "uniform †": LAWS["uniform"],
        "logistic †": lambda rng, n: rng.logistic(size=n),
        "gamma(3) †": lambda rng, n: rng.gamma(3, size=n) - 3,
        "Poisson(2) †": lambda rng, n: rng.poisson(2, n).astype(float) - 2,
    }
    for name, law in light.items():
        yield Promise("“heavy tail”, falsely", name, (100, 200, *SIZES[1:]), trials.flagged(law), True, 0.05)
    t2, pareto = (
        trials.flagged(lambda rng, n: rng.standard_t(2, n)),
        trials.flagged(lambda rng, n: rng.pareto(1 / 0.6, n) - 1.5),
    )
    yield Promise("“heavy tail”, rightly", "t2", (200, *SIZES[1:]), t2, False, 0.8)
    yield Promise("“heavy tail”, rightly", "t2", (100,), t2, False, None)
    yield Promise("“heavy tail”, rightly", "Pareto(5/3)", (200, *SIZES[1:]), pareto, False, 0.8)
    bernoulli = trials.flagged_either_way(lambda rng, n: np.where(rng.random(n) < 0.005, 0.995, -0.005))
    yield Promise("“heavy tail” or “never varied”", "Bernoulli(0.005)", SIZES[:2], bernoulli, False, 0.8)


def _runs() -> Iterator[Promise]:
    event = "“--precision 0.05” stops 15% off (R is the cap)"
    for name in ("normal", "lognormal", "t3", "Weibull(0.5)", "importance weights"):
        yield Promise(event, _named(name), (50_000,), trials.stops_wrong(LAWS[name], 1), True, 0.05)
    yield Promise(
        event, "an event of chance 0.002", (50_000,), trials.stops_wrong(rare_event, RARE_MSE), True, 0.07
    )
    yield Promise("it stops at its first look", "normal", (50_000,), trials.stops_at_once, False, 0.95)
    for name, bound in {"normal": 0.005, "exponential": None}.items():
        yield Promise(
            "a right figure “differs”",
            name,
            (2, 10, 30, 100, 1000),
            trials.figure_differs(LAWS[name]),
            True,
            bound,
        )
    wrong = trials.figure_differs(normal, "1.500", "0.200")
    yield Promise("a wrong figure “differs”", "normal; variance 1.5, mean 0.2", (1000,), wrong, False, 0.95)


PROMISES = [
    *_comparisons(),
    *_intervals(),
    *sorted(_ranks(), key=lambda promise: promise.event),
    *_flags(),
    *_runs(),
]
