"""The study that reproduces published figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mcbench.cluster.options import ClusterOptions
from mcbench.errors import InputError, option
from mcbench.run.amending import Source
from mcbench.run.request import Request, Settings
from mcbench.run.study_file import StudyFile
from mcbench.study import catalogue
from mcbench.study.published import read_published
from mcbench.study.scenario import definition_of


def reproduction(
    sources: Sequence[Source],
    *,
    quick: bool = False,
    full: bool = False,
    replications: int | None = None,
    out: Path | None = None,
    **settings: Any,
) -> StudyFile:
    """Of the scenarios that have published figures: by default, every such built-in one."""
    if quick and full:
        raise InputError(f"choose {option('quick', True)} or {option('full', True)}, not both")
    preset, requests = "quick" if quick else "full" if full else None, []
    for source in dict.fromkeys(sources or catalogue.with_published_figures()):
        found = [d for d in map(definition_of, catalogue.resolve(source)) if read_published(d.published)]
        if not found:
            raise InputError(f"{source} has no published figures to reproduce; run it instead")
        requests += [Request(definition, replications, preset=preset) for definition in found]
    where = {
        name: settings.pop(name) for name in ("client", "workers", "scheduler", "serial") if name in settings
    }
    folder = out or Path("results") / (f"reproduce-{preset}" if preset else "reproduce")
    return StudyFile(requests, Settings(cluster=ClusterOptions(**where), **settings), folder)
