"""The ledger of published figures, as people read it."""

import pandas as pd

from mcbench.analysis.verdicts import STANDARD_ERRORS, VERDICTS
from mcbench.report import digits
from mcbench.report.labels import CellLabels
from mcbench.report.sheet import Sheet, blank_repeats
from mcbench.report.summary_sheets import header_of
from mcbench.store.manifest import Manifest

_RULE = [
    "Distance is the gap beyond half the last printed digit, in combined standard errors: "
    f"up to {STANDARD_ERRORS} agrees.",
    "With fewer replications or draws than the paper's, what would agree is undecided.",
    "A second moment is unstable if the errors' tail is too heavy for it to be estimated.",
]


def tally(verdicts: pd.DataFrame) -> str:
    return ", ".join(f"{count} {name}" for name in VERDICTS if (count := (verdicts["verdict"] == name).sum()))


def verdict_sheets(verdicts: pd.DataFrame, manifest: Manifest) -> list[Sheet]:
    sheets = []
    for (scenario, reading), rows in verdicts.groupby(
        ["scenario", verdicts["reading"].fillna("")], sort=False
    ):
        design = manifest.scenarios[scenario]
        labels = CellLabels(rows["cell"].unique(), design)
        explanations = list(rows["explanation"].dropna().unique())
        remarks = list(rows["remark"].unique())
        shared_remark = remarks[0] if len(remarks) == 1 else ""
        lines = [
            [
                *labels.columns(row.cell),
                row.estimator,
                row.target,
                header_of(row.measure),
                row.printed,
                digits.with_error(row.value, row.mcse),
                digits.with_error(row.simulated, row.simulated_mcse),
                _distance(row.distance),
                row.verdict
                + (
                    f" ({explanations.index(row.explanation) + 1})" if row.explanation in explanations else ""
                ),
                "" if shared_remark else row.remark,
            ]
            for row in rows.itertuples()
        ]
        leading = len(labels.varying)
        headers = [
            *labels.varying,
            "estimator",
            "target",
            "measure",
            "published",
            "ours",
            "simulated",
            "distance",
            "verdict",
            "",
        ]
        notes = [f"({number}) {text}" for number, text in enumerate(explanations, 1)]
        notes += [f"Reading {reading}: {design.readings[reading]}"] if reading in design.readings else []
        sources = ", ".join(filter(None, rows["source"].unique())) or "Published"
        title = f"{sources}: {labels.title(scenario, shared_remark)}"
        sheet = Sheet(title, headers, blank_repeats(lines, leading), range(leading + 3, leading + 7), notes)
        sheets.append(sheet.without_empty_columns())
    total = f"{len(verdicts)} verdicts on {verdicts['id'].nunique()} published figures: {tally(verdicts)}"
    return [*sheets, Sheet(total, [], [], notes=[digits.LEGEND, *_RULE])]


def _distance(distance: float) -> str:
    return "0" if distance == 0 else f"{distance:+.1f}" if abs(distance) < 1000 else digits.plain(distance, 2)
