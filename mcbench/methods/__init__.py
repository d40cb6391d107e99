"""Monte Carlo methods on plain arrays and callables."""

import importlib
from typing import TYPE_CHECKING, Any

from mcbench.methods.estimate import Estimate

if TYPE_CHECKING:
    from mcbench.methods.adaptive import *  # noqa: F403
    from mcbench.methods.allocation import *  # noqa: F403
    from mcbench.methods.designs import *  # noqa: F403
    from mcbench.methods.normalising import *  # noqa: F403
    from mcbench.methods.partitions import *  # noqa: F403
    from mcbench.methods.weighting import *  # noqa: F403

_FAMILIES = ("weighting", "normalising", "allocation", "designs", "adaptive", "partitions")


def __getattr__(name: str) -> Any:
    from pathlib import Path

    for family in _FAMILIES:
        if f'"{name}"' in (Path(__file__).parent / family / "__init__.py").read_text():
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{family}"), name)
            return globals()[name]
    raise AttributeError(name)
