"""All that a report says of one scenario, from one pass over its estimates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcbench.analysis.leaderboard import Leaderboard, with_shipped
from mcbench.analysis.leaders import Lead, leads_of, question_of
from mcbench.analysis.results import CellResults, Results
from mcbench.analysis.summary import Line, lines_of
from mcbench.report.concerns import Concern, concerns_of
from mcbench.report.factors import Factors
from mcbench.report.summary_sheets import Table, tables_of
from mcbench.store.manifest import ScenarioRecord

MOST_PANELS = 12
_MOST_KEPT = 200_000


@dataclass
class Assessment:
    name: str
    results: Results  # of this scenario alone
    level: float
    question: str
    lines: list[Line]
    table: Table
    leads: list[Lead]
    board: Leaderboard
    ranking: pd.DataFrame
    concerns: dict[str, list[Concern]]
    factors: Factors  # of the cases that are ranked
    drawn: dict[str, CellResults | None]  # the cells that figures show, with their estimates if those are few

    @property
    def design(self) -> ScenarioRecord:
        return self.results.manifest.scenarios[self.name]

    def cell(self, key: str) -> CellResults:
        return self.drawn.get(key) or self.results.cell(self.name, key)


def evenly(items: list[Any]) -> list[Any]:
    """As many as a figure has panels."""
    places = np.linspace(0, len(items) - 1, min(MOST_PANELS, len(items))).round().astype(int)
    return [items[index] for index in np.unique(places)]


def assess(results: Results, name: str) -> Assessment:
    results = results.only([name])
    design, question = results.manifest.scenarios[name], question_of(results)
    lines, cases, leads = [], [], []
    drawn: dict[str, CellResults | None] = dict.fromkeys(evenly(list(design.cells)))
    for cell in results:
        if cell.key in drawn and sum(group.estimate.size for group in cell.groups.values()) <= _MOST_KEPT:
            drawn[cell.key] = cell
        lines += lines_of(cell, None, results.paired, brief=True)
        own_cases, own_leads = leads_of(cell, question, results.paired, len(design.cells))
        cases += own_cases
        leads += own_leads
    table, board, level = (
        tables_of(lines).get(name, {}),
        with_shipped(cases, results),
        results.choices.level or design.level,
    )
    concerns = concerns_of(table, level, design.level) if table else {}
    factors = Factors(((case.cell, case.target) for case in cases), design)
    return Assessment(
        name, results, level, question, lines, table, leads, board, board.table, concerns, factors, drawn
    )
