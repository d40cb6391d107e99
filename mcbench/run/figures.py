"""Computing a scenario's own figures at the end of a run, as data."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mcbench.errors import InputError
from mcbench.store.reader import StoredStudy
from mcbench.study.calls import bind, call_on_client
from mcbench.study.declarations import Panel, Series
from mcbench.study.definition import Definition
from mcbench.study.streams import Streams


def own_figures(study: StoredStudy, definition: Definition, notify: Callable[[str], None]) -> dict[str, Any]:
    """A figure that fails is reported, and does not cost the run."""
    stored = {}
    for name, function in definition.figures.items():
        role = f"figure {name!r}"
        try:
            names = bind(function, ["rng", "summary"], role).names
            if study.manifest.shards and ("summary" in names or study.manifest.shards[0].number > 1):
                continue  # a shard's summary is not the study's, and one shard can draw the rest for all
            arguments: dict[str, Any] = {}
            if "rng" in names:
                arguments["rng"] = Streams(study.manifest.seed or 0, definition.name, role)()
            if "summary" in names:
                arguments["summary"] = _summary(study, definition.name)
            result = call_on_client(role, function, **arguments) or []
            panels = call_on_client(role, _as_data, [result] if isinstance(result, Panel) else result)
        except InputError as error:
            notify(str(error))
        else:
            if panels:
                stored[name] = {"caption": inspect.getdoc(function) or name, "panels": panels}
    return stored


def _summary(study: StoredStudy, scenario: str) -> Any:
    from mcbench.analysis.results import of_study
    from mcbench.analysis.summary import summarize

    return summarize(of_study(study).only([scenario]))


def _as_data(panels: list[Panel]) -> list[dict[str, Any]]:
    return [vars(panel) | {"series": [_series_data(series) for series in panel.series]} for panel in panels]


def _series_data(series: Series) -> dict[str, Any]:
    given = {name: values for name in ("x", "y", "error") if (values := getattr(series, name)) is not None}
    arrays = np.broadcast_arrays(*(np.ravel(np.asarray(values, dtype=float)) for values in given.values()))
    numbers = ([float(f"{value:.7g}") if np.isfinite(value) else None for value in array] for array in arrays)
    return {"label": str(series.label), "style": series.style, "error": None} | dict(
        zip(given, numbers, strict=True)
    )
