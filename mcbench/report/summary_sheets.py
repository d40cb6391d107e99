"""The table of measures, as people read it."""

import math
from collections.abc import Iterable, Sequence

from mcbench.analysis.results import Results
from mcbench.analysis.summary import Line
from mcbench.errors import InputError, unknown
from mcbench.report import digits
from mcbench.report.labels import CellLabels
from mcbench.report.sheet import Sheet
from mcbench.study.limits import DEFAULT_LEVEL

_FLAG_NOTES = {
    "heavy tail": "a few errors make up most of the MSE, so it and its error may be far too low.",
    "never varied": "if that is because a rare event was never seen, the true MSE is far larger.",
    "excluded": "left out on request, so the measures describe the other replications alone.",
}
_HEADERS = {
    "mse": "MSE",
    "rmse": "RMSE",
    "relative_rmse": "relative RMSE",
    "n_mse": "n×MSE",
    "n_variance": "n×variance",
    "empirical_se": "empirical SE",
    "model_se": "model SE",
    "total_mse": "total MSE",
    "total_mse_upper": "total at most",
    "interval_width": "width",
    "seconds": "time",
    "rmse_upper": "RMSE at most",
    "empirical_se_upper": "SE at most",
}
_COUNTS = ("failed", "warned", "unconverged", "excluded", "without_interval", "without_p_value")
Found = dict[str, Line]  # by measure
Table = dict[tuple[str, str, str], Found]  # by cell, target and estimator


def flag_notes(flags: Iterable[str]) -> list[str]:
    text = " ".join(flags)
    return [f"{flag}: {note}" for flag, note in _FLAG_NOTES.items() if flag in text]


def header_of(measure: str) -> str:
    return _HEADERS.get(measure, measure)


def chosen_measures(summary: list[Line], names: Sequence[str]) -> list[str]:
    present = list(dict.fromkeys(line.measure for line in summary))
    for name in names:
        if name != "all" and name not in present:
            needs = "some need a truth, standard errors, a sample size or more replications"
            raise InputError(f"for these results ({needs}), {unknown('measure', name, present)}")
    return present if "all" in names else list(names)


def tables_of(summary: Iterable[Line]) -> dict[str, Table]:
    """By scenario. The lines may be a summary frame's `itertuples()`."""
    scenarios: dict[str, Table] = {}
    for line in summary:
        lines = scenarios.setdefault(line.scenario, {})
        lines.setdefault((line.cell, line.target, line.estimator), {})[line.measure] = line
    return scenarios


def summary_sheets(summary: Iterable[Line], results: Results, measures: Sequence[str] = ()) -> list[Sheet]:
    sheets = []
    for scenario, lines in tables_of(summary).items():
        design = results.manifest.scenarios[scenario]
        sheet = measure_sheet(scenario, lines, results, measures or compact_measures(list(lines.values())))
        sheet.notes += design.caveats()
        sheet.notes += [f"Reading {name}: {text}" for name, text in design.readings.items()]
        if any(cell.capped for cell in design.cells.values()):
            sheet.notes.append(
                "Some cells hit the cap before the precision asked for; the study's status lists them."
            )
        sheets.append(sheet)
    return sheets or [Sheet("There are no estimates yet.", [], [])]


def compact_measures(rows: list[Found]) -> list[str]:
    without_truth = any("mean" in found and "bias" not in found for found in rows)
    spread = ["mean", "empirical_se", "empirical_se_upper"] * without_truth
    spread += ["bias", "mse", "rmse", "rmse_upper", "total_mse", "total_mse_upper", "model_se", "coverage"]
    spread += ["interval_width"] * any("without_interval" in found for found in rows)
    spread += ["power"] * any("without_p_value" in found for found in rows)
    theory = (name for found in rows for name, line in found.items() if not math.isnan(line.theory))
    return list(dict.fromkeys([*spread, *theory, "evaluations", "seconds"]))


def measure_sheet(scenario: str, lines: Table, results: Results, measures: Sequence[str]) -> Sheet:
    design = results.manifest.scenarios[scenario]
    labels = CellLabels(dict.fromkeys(cell for cell, *_ in lines), design)
    present = {name for found in lines.values() for name in found}
    measures, level = [name for name in measures if name in present], results.choices.level or design.level
    targets = list(dict.fromkeys(target for _, target, _ in lines))
    counts = {_count(found) for found in lines.values()}
    rows = []
    for (cell, target, estimator), found in lines.items():
        entries = [text for name in measures for text in _entries(name, found.get(name))]
        count = f"{_count(found)}" if len(counts) > 1 else ""
        rows.append(
            [*labels.columns(cell), target * (len(targets) > 1), estimator, *entries, count, _flags(found)]
        )
    leading = len(labels.varying) + 1
    headers = [*labels.varying, "target", "estimator"]
    headers += [text for name in measures for text in (header_of(name), "theory")] + ["replications", "flags"]
    details = [f"target {targets[0]}"] * (targets[0] != "value" and len(targets) == 1)
    details += [f"{min(counts):,} replications"] * (len(counts) == 1)
    details += [f"level {level:g}"] * (level != DEFAULT_LEVEL)
    has_limit = any(header_of(name).endswith("at most") for name in measures)
    notes = [
        digits.LEGEND + ' "At most" is the top of a 95% interval.' * has_limit,
        *flag_notes(row[-1] for row in rows),
    ]
    if level != design.level and "without_interval" in present:
        notes.append(f"An estimator's own intervals stay as it made them, at the level {design.level:g}.")
    numeric = range(leading + 1, len(headers) - 1)
    return Sheet(
        labels.title(scenario, *details), headers, rows, numeric, notes, leading
    ).without_empty_columns()


def _count(found: Found) -> int:
    return next((found[name].replications for name in ("mean", "failed") if name in found), 0)


def _entries(name: str, row: Line | None) -> tuple[str, str]:
    if row is None:
        return "", ""
    if name == "seconds":
        return digits.seconds(row.value), ""
    if name.endswith(("_lower", "_upper")) and math.isnan(row.mcse):
        return digits.plain(row.value), ""
    text = (
        digits.plain(row.value)
        if name in ("evaluations", *_COUNTS)
        else digits.with_error(row.value, row.mcse)
    )
    return text, digits.plain(row.theory, 4)


def _flags(found: Found) -> str:
    flags = [
        f"{found[name].value:.0f} {name.replace('p_', 'p-').replace('_', ' ')}"
        for name in _COUNTS
        if name in found and found[name].value
    ]
    if "model_se" in found and (lacking := _count(found) - found["model_se"].replications) > 0:
        flags.append(f"{lacking} without SE")
    return ", ".join(
        flags + ["heavy tail"] * ("heavy_tailed" in found) + ["never varied"] * ("never_varied" in found)
    )
