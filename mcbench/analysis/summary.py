"""The long table of measures."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcbench.analysis.measures import Measured, measure
from mcbench.analysis.ratios import ratio_of
from mcbench.analysis.results import CellResults, Results
from mcbench.errors import unknown
from mcbench.study.cells import cell_from_key

if TYPE_CHECKING:
    import pandas as pd


class Line(NamedTuple):
    scenario: str
    cell: str
    estimator: str
    target: str
    measure: str
    value: float
    mcse: float
    replications: int
    theory: float


COLUMNS = list(Line._fields)


def summarize(results: Results, baseline: str | None = None) -> "pd.DataFrame":
    """A row per cell, estimator, target and measure. The baseline defaults to each cell's first estimator."""
    return as_frame(summary_lines(results, baseline), results)


def as_frame(lines: list[Line], results: Results) -> "pd.DataFrame":
    import pandas as pd

    return with_parameters(pd.DataFrame(lines, columns=COLUMNS), results)


@np.errstate(all="warn", under="ignore")  # a study's file may have set others
def summary_lines(results: Results, baseline: str | None = None, *, brief: bool = False) -> list[Line]:
    """The same without pandas, which takes longer to import than most tables take to compute.

    `brief` computes only what the default table shows.
    """
    check_baseline(results, baseline)
    # Through `map`, no cell is still held while the next one is read.
    each = map(lambda cell: lines_of(cell, baseline, results.paired, brief), results)  # noqa: C417
    return [line for lines in each for line in lines]


def lines_of(cell: CellResults, baseline: str | None, paired: bool, brief: bool) -> list[Line]:
    theory, lines = {(t.estimator, t.target, t.measure): t for t in cell.record.theory}, []
    for (estimator, target), found in measures_of(cell, baseline, paired, brief and not theory).items():
        for own in (t for t in theory.values() if (t.estimator, t.target) == (estimator, target)):
            if own.simulated in found:
                found.setdefault(own.measure, found[own.simulated])
        for name, measured in found.items():
            expected = theory[key].value if (key := (estimator, target, name)) in theory else math.nan
            lines.append(Line(cell.scenario, cell.key, *key, *measured, expected))
    return lines


def measures_of(
    cell: CellResults, baseline: str | None, paired: bool, brief: bool = False
) -> dict[tuple[str, str], dict[str, Measured]]:
    measures = {}
    for (estimator, target), group in cell.groups.items():
        found = measures[estimator, target] = measure(
            group, cell.truths.get(target), cell.record.sample_size, brief=brief, level=cell.level
        )
        if brief or group.summed:
            continue
        rivals = cell.estimators_of(target)
        reference = cell.groups.get((baseline or rivals[0], target))
        if len(rivals) > 1 and reference is group:
            found["relative_precision"] = Measured(0.0, 0.0, group.estimate.size)
        elif reference and reference is not group:
            ratio = ratio_of(reference, group, None, paired=paired)
            if ratio and math.isfinite(ratio.value):
                found["relative_precision"] = ratio.measured.plus(-1).times(100)
    return measures


def check_baseline(results: Results, baseline: str | None) -> None:
    if baseline is not None and baseline not in results.estimators():
        raise unknown("baseline estimator", baseline, results.estimators())


def with_parameters(frame: "pd.DataFrame", results: Results) -> "pd.DataFrame":
    """Add a column for each parameter after `cell`. One named like another column gets `cell_` before it."""
    cells = {key: cell_from_key(key) for key in frame["cell"].unique()}
    position = frame.columns.get_loc("cell")
    for offset, name in enumerate(_distinct(s.parameters for s in results.manifest.scenarios.values()), 1):
        values: list[Any] = [cells[key].get(name) for key in frame["cell"]]
        frame.insert(position + offset, f"cell_{name}" if name in frame else name, values)
    return frame


def _distinct(lists: Iterable[list[str]]) -> list[str]:
    return list(dict.fromkeys(name for names in lists for name in names))
