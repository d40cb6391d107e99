"""A study's cases, joined on a track by those of the entries that come with mcbench."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from mcbench.analysis.results import Results
from mcbench.analysis.scores import scores
from mcbench.analysis.standings import Case, Standing, cases_of
from mcbench.study.cells import cell_key
from mcbench.study.limits import DEFAULT_LEVEL
from mcbench.study.shipped import shipped_table

SHIPPED_FIELDS = Standing._fields[:-1]


class Leaderboard(NamedTuple):
    cases: list[Case]
    shipped: set[str]  # the entries that are not the study's own

    @property
    def table(self) -> pd.DataFrame:
        table = scores(self.cases)
        return table.assign(shipped=table["estimator"].isin(self.shipped))


def leaderboard(
    results: Results, where: Mapping[str, Any] | None = None, *, alone: bool = False
) -> Leaderboard:
    cells = (results.cell(*place) for place in results.manifest.matching(where or {}))
    cases = [case for cell in cells for case in cases_of(cell, results.paired)]
    return Leaderboard(cases, set()) if alone else with_shipped(cases, results)


def with_shipped(cases: list[Case], results: Results) -> Leaderboard:
    """A study's own entry takes the place of a shipped one of its name."""
    designs, own, joined, added = results.manifest.scenarios, set(results.estimators()), [], set[str]()
    tracks = {
        name: shipped_standings(shipped_table(name)) for name, design in designs.items() if design.is_track
    }
    for case in cases:
        if case.scenario in tracks:
            others = {
                name: one for name, one in tracks[case.scenario].get(case.cell, {}).items() if name not in own
            }
            if results.choices.level not in (None, DEFAULT_LEVEL):  # their coverage is known at one level
                others = {name: one._replace(with_interval=0, covered=0) for name, one in others.items()}
            case = case._replace(standings=case.standings | others, shared_failures=0)
            added.update(others)
        joined.append(case)
    return Leaderboard(joined, added)


def shipped_standings(rows: Iterable[Mapping[str, str]]) -> dict[str, dict[str, Standing]]:
    """By cell and entry."""
    found: dict[str, dict[str, Standing]] = {}
    for row in rows:
        key = cell_key({"problem": row["problem"], "evaluations": int(row["evaluations"])})
        figures = (Standing.__annotations__[name](row[name] or "nan") for name in SHIPPED_FIELDS)
        found.setdefault(key, {})[row["estimator"]] = Standing(*figures)
    return found
