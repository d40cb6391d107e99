"""Setting results against published figures."""

import itertools
import math
from decimal import Decimal
from typing import Any

import pandas as pd

from mcbench.analysis.measures import SECOND_MOMENTS, Measured
from mcbench.analysis.ratios import ratio_of
from mcbench.analysis.results import CellResults, Results
from mcbench.analysis.summary import measures_of
from mcbench.analysis.tails import HEAVY
from mcbench.store.manifest import PublishedRecord

STANDARD_ERRORS = 3.5
VERDICTS = ("agrees", "differs", "undecided", "unstable")
COLUMNS = [
    "id",
    "reading",
    "published",
    "value",
    "mcse",
    "verdict",
    "distance",
    "simulated",
    "simulated_mcse",
    "replications",
    "printed",
    "scenario",
    "source",
    "cell",
    "estimator",
    "target",
    "measure",
    "remark",
    "explanation",
]
_Measures = dict[tuple[str, str], dict[str, Measured]]


def verdicts(results: Results) -> pd.DataFrame:
    """A row for each published figure and reading.

    `distance` is the gap that rounding does not explain, in combined standard errors.
    """
    rows = []
    for scenario, design in results.manifest.scenarios.items():
        judged: dict[int, dict[str, Any]] = {}
        by_cell = sorted(enumerate(design.published), key=lambda item: item[1].cell)
        for key, figures in itertools.groupby(by_cell, key=lambda item: item[1].cell):
            cell = results.cell(scenario, key)
            measures = measures_of(cell, None, results.paired)
            judged |= {place: _judge(figure, cell, measures) for place, figure in figures}
        rows += [judged[place] for place in sorted(judged)]
    return pd.DataFrame(rows, columns=COLUMNS)


def verdict(gap: float, error: float, printed: str, *, reduced: bool = False, heavy: bool = False) -> str:
    """The rule itself, given ours minus theirs and the combined standard error."""
    if heavy:
        return "unstable"
    if not (math.isfinite(gap) and math.isfinite(error)):
        return "undecided"
    if abs(_beyond_rounding(gap, printed)) > STANDARD_ERRORS * error:
        return "differs"
    return "undecided" if reduced else "agrees"


def _beyond_rounding(gap: float, printed: str) -> float:
    half_digit = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent) * (1 + 1e-9)
    return gap - math.copysign(min(abs(gap), half_digit), gap)


def _judge(figure: PublishedRecord, cell: CellResults, measures: _Measures) -> dict[str, Any]:
    key = figure.estimator, figure.target or next((t for e, t in measures if e == figure.estimator), "")
    compare = _against_theory if figure.replications is None else _against_simulation
    row = compare(figure, key, cell, measures)
    published = float(figure.published)
    gap, error = row["value"] - published, row.pop("error")
    outcome = verdict(gap, error, figure.published, reduced=row.pop("reduced"), heavy=row.pop("heavy"))
    return row | {
        **{
            name: getattr(figure, name)
            for name in ("id", "reading", "source", "cell", "estimator", "target", "measure")
        },
        "scenario": cell.scenario,
        "published": published,
        "printed": figure.published,
        "verdict": outcome,
        "distance": _beyond_rounding(gap, figure.published) / error if error > 0 else math.nan,
        "explanation": figure.explanation if outcome in ("differs", "unstable") else None,
    }


def _against_theory(
    figure: PublishedRecord, key: tuple[str, str], cell: CellResults, measures: _Measures
) -> dict[str, Any]:
    theory = next(
        (t for t in cell.record.theory if (t.estimator, t.target, t.measure) == (*key, figure.measure)), None
    )
    if theory is None:
        return _nothing("the scenario computes no theory for it")
    simulated = measures.get(key, {}).get(theory.simulated or theory.measure, Measured(math.nan, math.nan, 0))
    return {
        "value": theory.value,
        "mcse": theory.error,
        "error": theory.error,
        "simulated": simulated.value,
        "simulated_mcse": simulated.mcse,
        "replications": simulated.replications,
        "remark": "theory",
        "reduced": False,
        "heavy": False,
    }


def _against_simulation(
    figure: PublishedRecord, key: tuple[str, str], cell: CellResults, measures: _Measures
) -> dict[str, Any]:
    involved = [key]
    ours = measures.get(key, {}).get(figure.measure)
    if (
        figure.measure == "efficiency"
        and {key, (baseline := (figure.baseline or "", key[1]))} <= cell.groups.keys()
    ):
        involved.append(baseline)
        ratio = ratio_of(cell.groups[baseline], cell.groups[key], None, paired=True)
        ours = ratio.measured if ratio else None
    if ours is None or not figure.replications:
        return _nothing("no results")
    size, their_size = cell.record.sample_size, figure.sample_size
    share = size / their_size if size and their_size else 1.0
    remarks = [f"{ours.replications:,} of {figure.replications:,} replications"] * (
        ours.replications < figure.replications
    )
    power = SECOND_MOMENTS.get(figure.measure, 0)
    ours = ours.times(share ** (power / 2))  # compares n × variance
    if share != 1:
        remarks.append(f"n = {size:,.0f}, {'scaled to' if power else 'not'} {their_size:,.0f}")
    theirs = ours.mcse * math.sqrt(ours.replications / figure.replications)
    theirs *= math.sqrt(share) if figure.measure in ("mean", "bias") else 1
    shapes = [measures[own]["pareto_shape"].value for own in involved if "pareto_shape" in measures[own]]
    return {
        "value": ours.value,
        "mcse": ours.mcse,
        "error": math.hypot(ours.mcse, theirs),
        "replications": ours.replications,
        "remark": "; ".join(remarks),
        "reduced": ours.replications < figure.replications or share < 1,
        "heavy": figure.measure in SECOND_MOMENTS and max(shapes, default=0) > HEAVY,
    }


def _nothing(remark: str) -> dict[str, Any]:
    numbers = dict.fromkeys(("value", "mcse", "error"), math.nan)
    return numbers | {"replications": 0, "remark": remark, "reduced": True, "heavy": False}
