"""The tables that `compare` can give."""

import pandas as pd

from mcbench.analysis import comparison, summary, trends
from mcbench.analysis.ranks import ranks
from mcbench.analysis.results import Results
from mcbench.errors import InputError, unknown

VIEWS = ("ratios", "rates", "ranks")


def compared(results: Results, other: Results | None, baseline: str | None, view: str) -> pd.DataFrame:
    if view not in VIEWS:
        raise unknown("view", view, VIEWS)
    if view == "ratios":
        return comparison.compare(results, other, baseline)
    if other is not None:
        raise InputError(f"{view} describe one study, and two were given")
    summary.check_baseline(results, baseline)
    if view == "ranks":
        return ranks(results)
    measures = summary.as_frame(summary.summary_lines(results, brief=True), results)
    return trends.rates(trends.by_sample_size(measures, results))
