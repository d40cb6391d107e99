"""The report: one HTML file that needs nothing else."""

import base64
import hashlib
import importlib.resources
import json
from collections.abc import Iterator
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

import mcbench
from mcbench.analysis import trends
from mcbench.analysis.results import Results
from mcbench.analysis.summary import COLUMNS, check_baseline
from mcbench.analysis.verdicts import verdicts
from mcbench.report import svg
from mcbench.report.answer import answer_of
from mcbench.report.assessment import Assessment, assess
from mcbench.report.factors import Factors
from mcbench.report.figures import plots_of
from mcbench.report.overview import overview_of
from mcbench.report.plots import Plot
from mcbench.report.sections import sections_of
from mcbench.report.sheet import as_html, one_line
from mcbench.report.troubles import troubles
from mcbench.report.verdict_sheets import tally


class Chapter:
    """One scenario's part of a report."""

    def __init__(self, results: Results, name: str) -> None:
        self.study = study = assess(results, name)
        self.sized = trends.by_sample_size(pd.DataFrame(study.lines, columns=COLUMNS), study.results)
        self.verdicts = verdicts(study.results)
        self.plots = list(plots_of(study, self.sized, self.verdicts))


def chapters_of(results: Results) -> list[Chapter]:
    return [Chapter(results, name) for name in results.manifest.scenarios]


def page(
    results: Results, chapters: list[Chapter], *, baseline: str | None, title: str, folder: str | None
) -> str:
    check_baseline(results, baseline)
    templates = importlib.resources.files("mcbench.report") / "templates"
    markup, style, script = (
        (templates / f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    # These escape every text that they are given.
    environment.filters |= {
        "sheet": lambda sheet: Markup(as_html(sheet)),
        "panels": _panels,
        "legend": _legend,
    }
    environment.filters["listed"] = lambda texts: json.dumps(
        list(map(one_line, texts)), ensure_ascii=False, separators=(",", ":")
    )
    return environment.from_string(markup).render(
        title=title,
        chapters=[_contents(chapter, baseline, folder) for chapter in chapters],
        manifest=results.manifest,
        excluded=results.choices.exclude,
        version=mcbench.__version__,
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _contents(chapter: Chapter, baseline: str | None, folder: str | None) -> dict[str, Any]:
    study, judged = chapter.study, chapter.verdicts
    answer, overview = answer_of(study), None if study.design.is_track else overview_of(study)
    answer.remarks.extend([f"Verdicts on the published figures: {tally(judged)}."] if len(judged) else [])
    return {
        "name": study.name,
        "design": study.design,
        "size": _size(study),
        "answer": answer,
        "filters": _filters(study),
        "overview": overview,
        "opening": [
            plot for plot in chapter.plots if plot.name == "rmse" and not (overview or study.design.is_track)
        ],
        "sections": list(sections_of(study, chapter.plots, chapter.sized, judged, baseline)),
        "troubles": troubles(study, folder),
    }


def _size(study: Assessment) -> str:
    counts = {f["failed"].replications + int(f["failed"].value) for f in study.table.values()}
    cells, estimators = len(study.design.cells), len(study.concerns)
    replications = " to ".join(dict.fromkeys(f"{own(counts, default=0):,}" for own in (min, max)))
    design = f"{cells:,} cell{'s' * (cells != 1)}, {estimators} estimator{'s' * (estimators != 1)}"
    return f"{design}, {replications} replications"


def _filters(study: Assessment) -> list[tuple[str, list[str]]]:
    factors = Factors(dict.fromkeys(key[:2] for key in study.table), study.design)
    estimators = [name for name in study.design.estimators if name in study.concerns] + sorted(
        study.board.shipped
    )
    filters = [*zip(factors.names, factors.levels, strict=True), ("estimator", estimators)]
    return [(name, list(map(one_line, values))) for name, values in filters if len(values) > 1]


def _panels(plot: Plot) -> Iterator[tuple[Markup, str]]:
    names = plot.legend
    for panel, subject in zip(plot.panels, plot.subjects or [{}] * len(plot.panels), strict=True):
        yield (
            Markup(svg.as_svg(panel, names)),
            json.dumps({name: one_line(text) for name, text in subject.items()}),
        )


def _legend(plot: Plot) -> list[tuple[Markup, str]]:
    return [(Markup(svg.key_for(index)), name) for index, name in enumerate(plot.legend)]
