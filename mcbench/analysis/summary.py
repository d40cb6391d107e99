"""The long table of measures."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from mcbench.analysis.measures import Measured, measure
from mcbench.analysis.ratios import ratio_of
from mcbench.analysis.results import CellResults, Results
from mcbench.errors import unknown
from mcbench.study.cells import cell_from_key

COLUMNS = ["scenario", "cell", "estimator", "target", "measure", "value", "mcse", "replications", "theory"]


def summarize(results: Results, baseline: str | None = None) -> pd.DataFrame:
    """A row per cell, estimator, target and measure. The baseline defaults to each cell's first estimator."""
    check_baseline(results, baseline)
    records = []
    for cell in results:
        theory = {(t.estimator, t.target, t.measure): t for t in cell.record.theory}
        for (estimator, target), found in measures_of(cell, baseline, results.paired).items():
            for own in (t for t in theory.values() if (t.estimator, t.target) == (estimator, target)):
                if own.simulated in found:
                    found.setdefault(own.measure, found[own.simulated])
            for name, measured in found.items():
                expected = theory[key].value if (key := (estimator, target, name)) in theory else math.nan
                records.append((cell.scenario, cell.key, estimator, target, name, *measured, expected))
        del cell  # before the next one is read
    return with_parameters(pd.DataFrame(records, columns=COLUMNS), results)


def measures_of(
    cell: CellResults, baseline: str | None, paired: bool
) -> dict[tuple[str, str], dict[str, Measured]]:
    measures = {}
    for (estimator, target), group in cell.groups.items():
        found = measures[estimator, target] = measure(
            group, cell.record.truth.get(target), cell.record.sample_size
        )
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


def with_parameters(frame: pd.DataFrame, results: Results) -> pd.DataFrame:
    """Add a column for each parameter after `cell`. One named like another column gets `cell_` before it."""
    cells = {key: cell_from_key(key) for key in frame["cell"].unique()}
    position = frame.columns.get_loc("cell")
    for offset, name in enumerate(_distinct(s.parameters for s in results.manifest.scenarios.values()), 1):
        values: list[Any] = [cells[key].get(name) for key in frame["cell"]]
        frame.insert(position + offset, f"cell_{name}" if name in frame else name, values)
    return frame


def _distinct(lists: Iterable[list[str]]) -> list[str]:
    return list(dict.fromkeys(name for names in lists for name in names))
