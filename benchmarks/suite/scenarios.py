"""Each built-in scenario's speed, memory and seeded n × MSE, in the first cell of its quick preset.

The tracks would run their peers, so they are left out.
"""

from collections.abc import Mapping
from typing import Any

import mcbench as mc
from mcbench.study.catalogue import built_in_names
from mcbench.study.scenario import definition_of


def _first(values: Any) -> Any:
    return dict(list(values.items())[:1]) if isinstance(values, Mapping) else values[:1]


def _suite(name: str) -> type:
    definition = definition_of(mc.load(name))
    first_cell = {parameter: _first(values) for parameter, values in definition.grid_for("quick")[0].items()}
    replications = min(max(definition.preset("quick").replications or 0, 10), 200)
    base = mc.asv_suite(name, replications=replications, grid=first_cell)
    return type(name.replace("-", "_"), (base,), {"__module__": __name__, "version": "1"})


_NAMES = [name for name in built_in_names() if name not in ("cubature", "rare-events", "evidence")]
globals().update({suite.__name__: suite for suite in map(_suite, _NAMES)})
