"""The ledger of published figures, as people read it."""

import pandas as pd

from mcbench.analysis.verdicts import STANDARD_ERRORS, VERDICTS
from mcbench.errors import option
from mcbench.report import digits
from mcbench.report.labels import CellLabels
from mcbench.report.sheet import Sheet
from mcbench.report.summary_sheets import header_of
from mcbench.store.manifest import Manifest
from mcbench.study.published import FITTED, PRINTED, RECOVERED

_RULE = [
    "Distance is the gap beyond half the last printed digit, in combined standard errors (in logs for second "
    f"moments). Up to {STANDARD_ERRORS} agrees, or more with few replications.",
    "With fewer replications or draws than the paper's, what would agree is undecided.",
    "A second moment is unstable if the errors' tail is too heavy for it to be estimated.",
]
_AGREEMENTS = {PRINTED: "as printed", RECOVERED: "with recovered settings", FITTED: "under a fitted reading"}
_BASIS_NOTE = (
    "Only agreement as printed is independent confirmation. Recovered settings and fitted readings were "
    "found by matching the published figures."
)


def tally(verdicts: pd.DataFrame) -> str:
    words = [*(f"agree {how}" for how in _AGREEMENTS.values()), "differ", "undecided", "unstable"]
    return ", ".join(f"{count} {word}" for word, count in zip(words, _counts(verdicts), strict=True) if count)


def overview_sheet(verdicts: pd.DataFrame) -> Sheet:
    """A line for each published table, with those that can be confirmed as printed first."""
    tables = verdicts.groupby(["source", "scenario"], sort=False)
    ordered = sorted(tables, key=lambda table: not (table[1]["basis"] == PRINTED).all())
    lines = [[*key, *(str(count or "") for count in _counts(rows))] for key, rows in ordered]
    lines += [["all", "", *map(str, _counts(verdicts))]] * (len(lines) > 1)
    headers = [
        "table",
        "scenario",
        "agree as printed",
        "recovered",
        "fitted",
        "differ",
        "undecided",
        "unstable",
    ]
    notes = [_BASIS_NOTE] * int((verdicts["basis"] != PRINTED).any())
    notes += ["A figure with two readings has a verdict under each."] * int(verdicts["id"].duplicated().any())
    notes += [f"Undecided figures need the paper's own size: add {option('full', True)}."] * int(
        (verdicts["verdict"] == "undecided").any()
    )
    return Sheet(_total(verdicts), headers, lines, range(2, 8), notes)


def _counts(verdicts: pd.DataFrame) -> list[int]:
    agreeing = verdicts.loc[verdicts["verdict"] == "agrees", "basis"]
    others = (verdicts["verdict"] == name for name in VERDICTS[1:])
    return [int(chosen.sum()) for chosen in (*(agreeing == basis for basis in _AGREEMENTS), *others)]


def _total(verdicts: pd.DataFrame) -> str:
    return f"{len(verdicts)} verdicts on {verdicts['id'].nunique()} published figures"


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
        if (rows["basis"] == RECOVERED).any():
            notes.append("The settings were recovered by matching the published figures.")
        sources = ", ".join(filter(None, rows["source"].unique())) or "Published"
        title = f"{sources}: {labels.title(scenario, shared_remark)}"
        sheet = Sheet(title, headers, lines, range(leading + 3, leading + 7), notes, leading)
        sheets.append(sheet.without_empty_columns())
    notes = [digits.LEGEND, *_RULE] + [_BASIS_NOTE] * int((verdicts["basis"] != PRINTED).any())
    return [*sheets, Sheet(f"{_total(verdicts)}: {tally(verdicts)}", [], [], notes=notes)]


def _distance(distance: float) -> str:
    return "0" if distance == 0 else f"{distance:+.1f}" if abs(distance) < 1000 else digits.plain(distance, 2)
