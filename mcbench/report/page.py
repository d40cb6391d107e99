"""The report: one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

import mcbench
from mcbench.analysis import comparison, trends
from mcbench.analysis.ranks import ranks
from mcbench.analysis.results import Results
from mcbench.report import drawing, findings
from mcbench.report.comparison_sheets import rank_sheets, rate_sheets, ratio_sheets
from mcbench.report.figures import Plot
from mcbench.report.sheet import Sheet, as_html
from mcbench.report.summary_sheets import summary_sheets
from mcbench.report.verdict_sheets import verdict_sheets


def page(
    results: Results,
    summary: pd.DataFrame,
    verdicts: pd.DataFrame,
    plots: list[tuple[str, Plot]],
    *,
    baseline: str | None,
    title: str,
    folder: str | None,
) -> str:
    manifest, ratios = results.manifest, comparison.compare(results, None, baseline)
    rates = trends.rates(summary, results)
    sections = []
    for name, design in manifest.scenarios.items():
        measures, own_ratios, own_rates, own_verdicts = (
            f[f["scenario"] == name] for f in (summary, ratios, rates, verdicts)
        )
        compared = ratio_sheets(own_ratios, manifest) if len(own_ratios) else []
        sections.append(
            {
                "name": name,
                "design": design,
                "answers": [*findings.answers(measures, own_ratios, own_verdicts), *design.caveats()],
                "tables": {
                    "Measures": _tables(summary_sheets(measures.itertuples(), manifest)),
                    "Comparison": _tables(compared + rate_sheets(own_rates)),
                    "Published figures": _tables(
                        verdict_sheets(own_verdicts, manifest) if len(own_verdicts) else []
                    ),
                },
                "figures": [_figure(plot) for scenario, plot in plots if scenario == name],
            }
        )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mcbench.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("page.html").render(
        title=title,
        sections=sections,
        ranking=_tables(rank_sheets(ranks(results))),
        troubles=findings.troubles(results, summary, folder),
        manifest=manifest,
        version=mcbench.__version__,
    )


def _tables(sheets: Iterable[Sheet]) -> Markup:
    return Markup("".join(map(as_html, sheets)))  # as_html has escaped every entry


def _figure(plot: Plot) -> dict[str, Any]:
    # As images, not inline: nothing in an image can run or load.
    images = (base64.b64encode(drawing.encode(figure, "svg")).decode() for figure in drawing.draw_each(plot))
    return {
        "caption": plot.caption,
        "images": list(zip((panel.title for panel in plot.panels), images, strict=True)),
    }
