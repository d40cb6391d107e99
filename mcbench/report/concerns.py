"""What argues against an estimator. Each check allows for how many cases it looks at."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mcbench.analysis.intervals import error_rate
from mcbench.analysis.student import critical
from mcbench.analysis.summary import Line
from mcbench.report.rank_sheets import percent
from mcbench.report.summary_sheets import Found, Table

_FALSE_ALARM = 0.05
_BIAS_SHARE = 0.3  # of the RMSE, below which a bias is under a tenth of the MSE
_TOLERANCE = 1.2  # an error rate up to this many times the nominal one is no cause for concern
_HEAVY_SHARE = 0.1  # of the cases; the flag is raised falsely in up to one in twenty


class Concern(NamedTuple):
    text: str
    cases: set[tuple[str, str]]  # cells and targets
    is_grave: bool = False  # what it reports cannot be taken at its word


def concerns_of(table: Table, level: float, own_level: float) -> dict[str, list[Concern]]:
    """By estimator, the gravest first. Estimators' own intervals are at `own_level`."""
    rows: dict[str, dict[tuple[str, str], Found]] = {}
    for (cell, target, estimator), found in table.items():
        rows.setdefault(estimator, {})[cell, target] = found
    return {
        name: list(_concerns(own, level, own_level, _FALSE_ALARM / len(table))) for name, own in rows.items()
    }


def _concerns(
    rows: dict[tuple[str, str], Found], level: float, own_level: float, rate: float
) -> Iterator[Concern]:
    def among(cases: set[tuple[str, str]]) -> str:
        return f" in {len(cases):,} of {len(rows):,} cases" * (len(rows) > 1)

    def having(measure: str) -> dict[tuple[str, str], Line]:
        return {
            case: found[measure] for case, found in rows.items() if measure in found and found[measure].value
        }

    alpha = error_rate(level)
    level = own_level if any("without_interval" in found for found in rows.values()) else level
    misses = {
        case: (1 - f["coverage"].value, f["coverage"].replications)
        for case, f in rows.items()
        if "coverage" in f
    }
    if excess := _too_often(misses, error_rate(level), rate):
        cases, worst = excess
        where = (
            f"as little as {percent(1 - worst)}, and too little{among(cases)}"
            if len(rows) > 1
            else percent(1 - worst)
        )
        yield Concern(
            f"its {100 * level:g}% intervals cover {where if cases else percent(1 - worst) + ' overall'}",
            cases,
            True,
        )
    sizes = {
        case: (found["power"].value, found["power"].replications)
        for case, found in rows.items()
        if is_null(found)
    }
    if excess := _too_often(sizes, alpha, rate):
        cases, worst = excess
        amount = f"up to {percent(worst)}" if len(cases) > 1 else percent(worst)
        yield Concern(
            f"where the truth is 0 its {100 * alpha:g}% test rejects {amount} of the time", set(rows), True
        )
    for measure, words in (
        ("failed", "failed"),
        ("without_interval", "have no interval"),
        ("without_p_value", "have no p-value"),
        ("excluded", "were excluded"),
        ("unconverged", "did not converge"),
        ("warned", "warned"),
    ):
        if counts := having(measure):
            total = sum(
                line.value for (_, target), line in counts.items() if "total_mse" not in rows[_, target]
            )
            yield Concern(
                f"{total:,.0f} of its estimates {words}",
                set(counts),
                measure not in ("unconverged", "warned"),
            )
    if constant := set(having("never_varied")):
        yield Concern(f"it never varied{among(constant)}, and may have missed a rare event", constant, True)
    if len(heavy := set(having("heavy_tailed"))) > _HEAVY_SHARE * len(rows):
        yield Concern(f"its errors have heavy tails{among(heavy)}, so its RMSE may be far too low", heavy)
    shares = {
        case: abs(line.value) / rows[case]["rmse"].value
        for case, line in having("bias").items()
        if line.replications > 1
        and abs(line.value)
        > max(critical(line.replications - 1, rate / 5) * line.mcse, 1e-12 * abs(rows[case]["mean"].value))
    }
    if biased := {case for case, share in shares.items() if share > _BIAS_SHARE}:
        largest = f"{'up to ' * (len(biased) > 1)}{100 * max(shares.values()) ** 2:.0f}%"
        yield Concern(f"it is biased{among(biased)}, which makes {largest} of its MSE", biased)


def is_null(found: Found) -> bool:
    """Whether these are the measures of a test whose truth is 0."""
    return "without_p_value" in found and "bias" in found and found["bias"].value == found["mean"].value


def _too_often(
    shares: dict[tuple[str, str], tuple[float, int]], alpha: float, rate: float
) -> tuple[set[tuple[str, str]], float] | None:
    """The cases whose share is surely above α, and the largest; or else none, and their pooled share."""

    def is_above(share: float, count: int) -> bool:
        """By Chernoff's bound on the binomial tail."""
        pairs = ((share, alpha), (1 - share, 1 - alpha))
        return share > _TOLERANCE * alpha and count * sum(
            p * math.log(p / q) for p, q in pairs if p
        ) > -math.log(rate)

    if cases := {case for case, own in shares.items() if is_above(*own)}:
        return cases, max(shares[case][0] for case in cases)
    counts = {
        cell: count for (cell, _), (_, count) in shares.items()
    }  # one cell's targets are not independent
    pooled = sum(share * count for share, count in shares.values()) / max(
        sum(count for _, count in shares.values()), 1
    )
    return (set(), pooled) if is_above(pooled, sum(counts.values())) else None
