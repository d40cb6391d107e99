"""Warning at the line that called a method, however deep in it the trouble was found."""

import sys
import warnings

from mcbench.errors import MonteCarloWarning


def caution(message: str) -> None:
    """Keep measured numbers out of `message`: a loop or a study then reports it once, not once a run."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("mcbench.methods."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MonteCarloWarning, stacklevel=level)
