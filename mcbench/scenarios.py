"""In a clone, this stands in for `scenarios/` beside the package. An install has the folder itself here."""

import importlib.util
import sys
from pathlib import Path

_spec = importlib.util.spec_from_file_location(__name__, Path(__file__).parents[1] / "scenarios/__init__.py")
assert _spec
assert _spec.loader
sys.modules[__name__] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[__name__])
