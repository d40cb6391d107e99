"""The leaderboard, as people read it."""

import math

import pandas as pd

from mcbench.analysis.ratios import FAILURE_FACTOR
from mcbench.analysis.standings import SILENT_ERRORS
from mcbench.report import digits
from mcbench.report.sheet import Sheet


def leaderboard_sheet(table: pd.DataFrame, title: str = "Ranking") -> Sheet:
    if table.empty:
        return Sheet("There are no estimates yet.", [], [])
    tied, is_mixed = table["rank"].duplicated(keep=False), table["shipped"].nunique() > 1
    rows = [
        [
            f"{row.rank}{'=' * is_tied}",
            row.estimator + " *" * (is_mixed and not row.shipped),
            *score_texts(row.score, row.score_lower, row.score_upper),
            *map(percent, (row.coverage, row.silently_wrong, row.warned)),
            f"{row.failed:,}",
            digits.seconds(row.seconds),
            f"{row.replications:,}",
            ", ".join(
                [f"in {row.cases} of {table['cases'].max()} cases"] * int(row.cases < table["cases"].max())
                + ["not compared"] * math.isnan(row.score)
                + [f"never varied in {row.never_varied}"] * bool(row.never_varied)
            ),
        ]
        for row, is_tied in zip(table.itertuples(), tied, strict=True)
    ]
    notes = [
        "The score is the geometric mean, over cells and targets, of the RMSE over the best one's. A rank is "
        "one more than the number of estimators that are surely better, so ties are shared.",
        *[f"Silently wrong: over {SILENT_ERRORS} reported errors from the truth, with no warning."]
        * int(table["silently_wrong"].notna().any()),
        *[f"A failure counts as {FAILURE_FACTOR} times the largest error that any estimator made there."]
        * int(table["failed"].any()),
        *["One that never varied may have missed a rare event, and then its score is too kind."]
        * int(table["never_varied"].any()),
        *["* ran in this study. The others come with mcbench, and their times are from another machine."]
        * is_mixed,
    ]
    headers = ["rank", "estimator", "score", "95% interval", "coverage", "silently wrong", "warned", "failed"]
    headers += ["time", "replications", "flags"]
    return Sheet(title, headers, rows, range(2, 10), notes).without_empty_columns()


def score_texts(score: float, lower: float, upper: float) -> tuple[str, str]:
    """The score and its interval."""
    if math.isnan(score):
        return "", ""
    places = 4 if upper < 1.02 else 3
    return digits.plain(score, places), " to ".join(
        dict.fromkeys(digits.plain(end, places) for end in (lower, upper))
    )


def percent(share: float) -> str:
    """Neither 0% nor 100% unless it is so."""
    if math.isnan(share):
        return ""
    return f"{100 * share:.0f}%" if share in (0, 1) else f"{min(max(100 * share, 0.1), 99.9):.1f}%"
