"""Running the scenarios that have published figures, and judging each figure."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mcbench.analysis.results import Results, of_study
from mcbench.analysis.verdicts import verdicts
from mcbench.errors import InputError
from mcbench.run.execute import run_study
from mcbench.run.progress import Progress
from mcbench.run.request import Request, Settings
from mcbench.store.reader import StoredStudy
from mcbench.study import catalogue
from mcbench.study.published import read_published
from mcbench.study.scenario import definition_of


def reproduce(
    sources: Sequence[str],
    preset: str | None,
    replications: int | None,
    folder: Path,
    settings: Settings,
    progress: Progress,
) -> tuple[pd.DataFrame, Results]:
    """With no sources, every built-in scenario that has published figures."""
    requests = []
    for source in dict.fromkeys(sources or catalogue.built_in_names()):
        definitions = [
            d for d in map(definition_of, catalogue.resolve(source)) if read_published(d.published)
        ]
        if sources and not definitions:
            raise InputError(f"{source} has no published figures to reproduce; use `mcbench run {source}`")
        requests += [Request(definition, replications, preset=preset) for definition in definitions]
    works = run_study(folder, requests, settings, progress)
    results = of_study(StoredStudy(folder))
    stored = results.manifest.scenarios
    results.manifest.scenarios = {work.definition.name: stored[work.definition.name] for work in works}
    return verdicts(results), results
