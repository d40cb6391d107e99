"""Frames that show as a compact table in a notebook."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from mcbench.report.sheet import Sheet, as_html


class _Displayed(pd.DataFrame):
    """Anything derived from it is a plain DataFrame, and shows as one."""

    _internal_names = [*pd.DataFrame._internal_names, "_html", "_contents"]  # noqa: RUF012
    _internal_names_set = set(_internal_names)  # noqa: RUF012

    def _repr_html_(self) -> Any:
        unchanged = hasattr(self, "_html") and self.equals(self._contents)
        return self._html() if unchanged else super()._repr_html_()

    def __reduce__(self) -> Any:
        return pd.DataFrame, (pd.DataFrame(self),)


def displayed(frame: pd.DataFrame, sheets: Callable[[], list[Sheet]]) -> pd.DataFrame:
    shown = _Displayed(frame.copy())
    shown._contents, shown._html = frame, lambda: "".join(map(as_html, sheets()))
    return shown
