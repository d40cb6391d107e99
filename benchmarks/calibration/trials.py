"""One simulated study each, judged by the functions that `table`, `compare`, `run` and `reproduce` call.

A trial gives whether an event happened, or several such, of which the table shows the worst.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.calibration.laws import Law, normal
from mcbench.analysis.gains import gains
from mcbench.analysis.measures import NORMAL_QUANTILE, measure, moments, never_varied, second_moment_limits
from mcbench.analysis.ranks import standings
from mcbench.analysis.ratios import Ratio, ratio_of
from mcbench.analysis.replicates import Replicates, RunningMean
from mcbench.analysis.results import CellResults
from mcbench.analysis.scores import scores
from mcbench.analysis.standings import cases_of
from mcbench.analysis.trends import fitted_slope
from mcbench.analysis.truths import centred, totals
from mcbench.analysis.verdicts import distance, verdict
from mcbench.methods.arrays import Floats
from mcbench.run import precision
from mcbench.store.manifest import CellRecord
from mcbench.study.targets import TOTAL

Trial = Callable[[np.random.Generator, int], Sequence[Any]]
ERROR_RATE = 0.05


def group(errors: Floats, std_error: float = math.nan) -> Replicates:
    """A NaN is a failure."""
    kept = np.flatnonzero(~np.isnan(errors))
    errors_of, dof = np.full(kept.size, std_error), np.full(kept.size, np.nan)
    return Replicates(kept, errors[kept], errors_of, dof, failed=errors.size - kept.size)


def ratio(ours: Floats, theirs: Floats, paired: bool = True, truth: bool = True) -> Ratio:
    found = ratio_of(group(ours), group(theirs), (0, 0) if truth else None, paired=paired)
    assert found
    return found


def decided(ours: Floats, theirs: Floats, paired: bool = True, error_rate: float = ERROR_RATE) -> str:
    if never_varied(group(ours), 0) or never_varied(group(theirs), 0):
        return "undecided"
    return ratio(ours, theirs, paired).verdict(error_rate)


def false_win(law: Law) -> Trial:
    """Against normal errors: paired, unpaired, as the baseline, and with most of the error shared."""

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        ours, theirs, shared = law(rng, count), normal(rng, count), 2 * normal(rng, count)
        pairs = (
            (ours, theirs, True),
            (ours, theirs, False),
            (theirs, ours, True),
            (ours + shared, theirs + shared, True),
        )
        return [decided(*pair) != "undecided" for pair in pairs]

    return trial


def false_win_in_family(law: Law) -> Trial:
    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        baseline = normal(rng, count)
        return [
            any(decided(law(rng, count), baseline, True, ERROR_RATE / 10) != "undecided" for _ in range(10))
        ]

    return trial


def true_win(law: Law, mse: float, rival: Law = normal, correlation: float = 0) -> Trial:
    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        theirs = rival(rng, count)
        ours = math.sqrt(mse) * (correlation * theirs + math.sqrt(1 - correlation**2) * law(rng, count))
        return [
            decided(ours, theirs, paired) == "better" for paired in (True, False)[: 1 if correlation else 2]
        ]

    return trial


def decides_as_forecast(rng: np.random.Generator, count: int) -> list[bool]:
    """The forecast takes the observed ratio for the true one, so the pilot is scaled to have it."""
    ours, theirs = (z / math.sqrt(np.mean(z**2)) for z in rng.normal(size=(2, count)))
    needed = ratio(math.sqrt(0.85) * ours, theirs).replications_needed(ERROR_RATE) or count
    return [decided(math.sqrt(0.85) * normal(rng, needed), normal(rng, needed)) == "better"]


def ratio_covered(law: Law) -> Trial:
    """Of MSEs and of variances."""

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        ours, theirs = math.sqrt(3) * law(rng, count), normal(rng, count)
        limits = (ratio(ours, theirs, truth=truth).interval(ERROR_RATE) for truth in (True, False))
        return [low <= 3 <= high for low, high in limits]

    return trial


def spread_covered(law: Law) -> Trial:
    """The RMSE and the empirical SE, and so their squares."""

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        errors = law(rng, count)
        return [
            low <= 1 <= high for low, high, _ in (second_moment_limits(errors, truth) for truth in (0, None))
        ]

    return trial


def others_covered(law: Law, exact: Any) -> Trial:
    """Within 1.96 Monte Carlo errors: bias, coverage, power, the median, and the outer quantiles."""
    inside = exact.cdf(NORMAL_QUANTILE * 0.8) - exact.cdf(-NORMAL_QUANTILE * 0.8)
    truths = {"bias": 0, "coverage": inside, "power": 1 - inside, "median": exact.median()}
    truths |= {"error_q05": exact.ppf(0.05), "error_q95": exact.ppf(0.95)}

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        found = measure(group(law(rng, count), 0.8), 0, None)
        return [
            abs(found[name].value - truth) <= NORMAL_QUANTILE * found[name].mcse
            for name, truth in truths.items()
        ]

    return trial


def own_measures_covered(law: Law, exact: Any) -> Trial:
    """Within 1.96 errors, about a drawn truth: the coverage and width of own intervals, and a test's size."""
    truths = {"coverage": exact.cdf(1) - exact.cdf(-1.5), "interval_width": 3.5, "power": 0.1, "bias": 0}

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        errors, centres, stretch = law(rng, count), 3 * normal(rng, count), rng.exponential(size=count)
        own = group(centres + errors)
        own.lower, own.upper, own.replication_truth = own.estimate - 1, own.estimate + 1.5, centres
        # Stretching only the arm that faces away from the truth leaves the coverage as it is.
        own.lower, own.upper = own.lower - stretch * (errors < 0), own.upper + stretch * (errors >= 0)
        own.p_value = exact.sf(errors)
        found = measure(centred({("e", "t"): own}, {})[0]["e", "t"], 0, None, brief=True, level=0.9)
        return [
            abs(found[name].value - truth) <= NORMAL_QUANTILE * found[name].mcse
            for name, truth in truths.items()
        ]

    return trial


def total_covered(law: Law) -> Trial:
    """Of five targets whose errors are correlated."""

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        shared = law(rng, count)
        groups = {("e", target): group(0.8 * shared + 0.6 * law(rng, count)) for target in "abcde"}
        found = measure(totals(groups, dict.fromkeys("abcde", 0))["e", TOTAL], 0, None)
        return [found["total_mse_lower"].value <= 5 <= found["total_mse_upper"].value]

    return trial


def ranked(rng: np.random.Generator, errors: Callable[[], dict[str, Floats]], cells: int) -> Any:
    cases = []
    for _ in range(cells):
        groups = {(name, "t"): group(own) for name, own in errors().items()}
        cases += cases_of(CellResults("s", str(rng.random()), {}, CellRecord(), groups, {"t": 0}, 0.95), True)
    return scores(cases).set_index("estimator")


def false_rank(law: Law, cells: int) -> Trial:
    return lambda rng, count: [
        ranked(rng, lambda: {"ours": law(rng, count), "theirs": normal(rng, count)}, cells)["rank"].max() > 1
    ]


def score_covered(law: Law, cells: int) -> Trial:
    """Of two that are equal and best, and two with twice their RMSE."""

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        scales = {"a": (law, 1), "b": (normal, 1), "c": (law, 2), "d": (normal, 2)}
        table = ranked(
            rng, lambda: {name: scale * own(rng, count) for name, (own, scale) in scales.items()}, cells
        )
        return [
            table["score_lower"][name] <= scale <= table["score_upper"][name]
            for name, (_, scale) in scales.items()
        ]

    return trial


def true_rank(scale: float, cells: int) -> Trial:
    return lambda rng, count: [
        ranked(rng, lambda: {"ours": normal(rng, count), "theirs": scale * normal(rng, count)}, cells)[
            "rank"
        ]["theirs"]
        == 2
    ]


def flagged(law: Law, flag: str = "heavy_tailed") -> Trial:
    return lambda rng, count: [flag in measure(group(law(rng, count)), 0, None, brief=True)]


def flagged_either_way(law: Law) -> Trial:
    return lambda rng, count: [
        bool({"heavy_tailed", "never_varied"} & measure(group(law(rng, count)), 0, None, brief=True).keys())
    ]


def stops_wrong(law: Law, mse: float) -> Trial:
    """`--precision 0.05` stops below its cap, with an RMSE over three times that from the truth."""

    def trial(rng: np.random.Generator, cap: int) -> list[bool]:
        errors = law(rng, cap)
        count = stopping_count(errors, 0.05)
        return [count is not None and abs(math.sqrt(np.mean(errors[:count] ** 2) / mse) - 1) > 0.15]

    return trial


def stops_at_once(rng: np.random.Generator, cap: int) -> list[bool]:
    return [stopping_count(normal(rng, cap), 0.05) == precision.FIRST_LOOK]


def stopping_count(errors: Floats, wanted: float) -> int | None:
    count = precision.FIRST_LOOK
    while later := precision.next_look(precision.relative_error(group(errors[:count]), 0), count, wanted):
        if count >= errors.size:
            return None
        count = min(later, errors.size)
    return count


def wins_by_failing(law: Law, scale: float, limit: float) -> Trial:
    """A verdict, paired or not, or the first rank."""

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        ours, theirs = scale * law(rng, count), normal(rng, count)
        ours[np.abs(ours) > limit] = np.nan
        ranked = standings({"ours": group(ours), "theirs": group(theirs)}, 0, True)
        return [
            *(decided(ours, theirs, paired) == "better" for paired in (True, False)),
            next(ranked)[1] == 1,
        ]

    return trial


def slope_covered(law: Law) -> Trial:
    sizes = np.array([10.0, 100, 1000])

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        values, errors, _ = np.array([moments(law(rng, count) / math.sqrt(n), 0)["mse"] for n in sizes]).T
        slope, error = fitted_slope(sizes, values, errors)
        return [abs(slope + 1) <= NORMAL_QUANTILE * error]

    return trial


def gains_over_itself(rate: float) -> Trial:
    """At four times the budget, or a quarter of it, a gain that is off 1 by over a half."""

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        small, large = (group(normal(rng, count) * cost ** (-rate / 2)) for cost in (1, 4))
        small.evaluations, large.evaluations = RunningMean(count, 1), RunningMean(count, 4)
        loss = ratio(large.estimate, small.estimate).value
        found = gains(loss, large, small, lambda _: None), gains(1 / loss, small, large, lambda _: None)
        return [abs(math.log(own["efficiency_per_evaluation"])) > math.log(1.5) for own in found]

    return trial


def figure_differs(law: Law, printed: str = "1.000", mean: str = "0.000") -> Trial:
    """From a variance, a standard error and a mean that rest on very many replications."""

    def trial(rng: np.random.Generator, count: int) -> list[bool]:
        found = moments(law(rng, count), 0)
        figures = {"variance": printed, "empirical_se": f"{math.sqrt(float(printed)):.3f}", "mean": mean}
        gaps = {name: distance(found[name], text, name) for name, text in figures.items()}
        return [verdict(gap, count, name, reduced=True) == "differs" for name, gap in gaps.items()]

    return trial


EXACT = {"normal": stats.norm(), "exponential": stats.expon(-1), "t5": stats.t(5, scale=math.sqrt(0.6))}
