"""The answer in a few sentences, and the failures with the commands that replay them."""

import math
import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mcbench.analysis.comparison import FAILURES
from mcbench.analysis.results import Results
from mcbench.report import digits
from mcbench.report.summary_sheets import header_of
from mcbench.report.verdict_sheets import tally
from mcbench.study.cells import cell_text, parse_value, value_text

_MOST_TROUBLES = 60


class Trouble(NamedTuple):
    where: str
    kind: str
    times: int
    message: str
    command: str | None


def answers(summary: pd.DataFrame, ratios: pd.DataFrame, verdicts: pd.DataFrame) -> Iterator[str]:
    """For one scenario: the best variants first, then what casts doubt on them."""
    sentences = []
    ratios = ratios[(ratios["replications"] > 0) & ~ratios["never_varied"].astype(bool)]
    for (estimator, baseline), rows in ratios.groupby(["estimator", "baseline"], sort=False):
        counts, excused = rows["verdict"].value_counts(), rows["verdict_reason"] == FAILURES
        outcome = _listed([f"{name} in {count}" for name, count in counts.items()]) + f" of {len(rows)} cases"
        outcome = f"{counts.index[0]}{' in every case' * (len(rows) > 1)}" if len(counts) == 1 else outcome
        kind = "MSE" if rows["mse_ratio"].notna().all() else "variance"
        losses = rows["mse_ratio"].fillna(rows["variance_ratio"])[~excused]
        text = f"Against {baseline}, {estimator} is {outcome}"
        text += f", with {_span(losses)} times the {kind}." if losses.size else "."
        if excused.any():
            text += f" Failures could explain the difference{f' in {excused.sum()}' * (len(rows) > 1)}."
        elif rows["efficiency_basis"].str.contains("second: (?:equal|fitted)", na=False).all():
            text += f" For equal time it is {_span(rows['efficiency_per_second'])} times as efficient."
        lead = (counts.get("worse", 0) - counts.get("better", 0)) / len(rows)
        sentences.append(((lead, float(np.median(losses)) if losses.size else math.inf), text))
    yield from (text for _, text in sorted(sentences)[:6])
    if len(sentences) > 6:
        yield f"The other {len(sentences) - 6} estimators are compared below."
    if not sentences:
        spreads = summary[
            summary["measure"] == ("rmse" if (summary["measure"] == "rmse").any() else "empirical_se")
        ]
        for (estimator, measure), rows in spreads.groupby(["estimator", "measure"], sort=False):
            yield f"{estimator} has an {header_of(measure)} of {_span(rows['value'])}."
    if len(verdicts):
        yield f"Verdicts on the published figures: {tally(verdicts)}."
    heavy = summary.loc[summary["measure"] == "heavy_tailed", "estimator"].unique()
    if len(heavy):
        yield f"The errors of {_listed(list(heavy))} have tails too heavy for an MSE to be trusted."
    if len(constant := summary.loc[summary["measure"] == "never_varied", "estimator"].unique()):
        yield f"In some cells {_listed(list(constant))} never varied, and may have missed a rare event."
    if failed := int(summary.loc[summary["measure"] == "failed", "value"].sum()):
        yield f"{failed:,} estimate{'s' * (failed > 1)} failed, and the measures leave those out."


def troubles(results: Results, summary: pd.DataFrame, folder: str | None) -> list[Trouble]:
    """Failures, then warnings. Only a study's own folder can be replayed."""
    counted = summary[summary["measure"].isin(["failed", "warned"]) & (summary["value"] > 0)]
    found = []
    for scenario, key in counted[["scenario", "cell"]].drop_duplicates().itertuples(index=False):
        cell = results.cell(scenario, key)
        for (estimator, target), group in cell.groups.items():
            where = ", ".join(
                filter(None, (scenario, cell_text(cell.parameters), estimator, target * (target != "value")))
            )
            for (status, message), count in group.messages.most_common(3):
                words = [
                    "mcbench",
                    "replay",
                    folder or "",
                    f"--replication={group.first_seen[status, message]}",
                ]
                words += [f"--set={name}={_as_typed(value)}" for name, value in cell.parameters.items()]
                words += [f"--estimator={estimator}"]
                command = shlex.join(words) if folder else None
                found.append(
                    Trouble(where, "failed" if status == "failed" else "warned", count, message, command)
                )
            if group.failed and not group.messages:
                found.append(Trouble(where, "failed", group.failed, "the estimate is missing", None))
    return sorted(found, key=lambda trouble: (trouble.kind, -trouble.times))[:_MOST_TROUBLES]


def _as_typed(value: object) -> str:
    text = value_text(value)
    return (
        value_text([value])[1:-1]
        if isinstance(value, str) and ("," in text or not text or parse_value(text) != value)
        else text
    )


def _span(values: pd.Series) -> str:
    low, high = (
        digits.plain(value, 2) if not math.isnan(value) else "?" for value in (values.min(), values.max())
    )
    return low if low == high else f"{low} to {high}"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))
