"""What a figure is, before it is drawn for a page or for a file, and the look that both give it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mcbench.methods.arrays import Floats
from mcbench.study.declarations import Panel

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"
# Okabe and Ito's, and then a darker round. Each series also has a marker and a dash of its own.
COLOURS = [
    BLUE,
    ORANGE,
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#000000",
    "#393b79",
    "#637939",
    "#8c6d31",
    "#843c39",
]


class Rows(NamedTuple):
    """A panel with a row for each name: a point, and intervals around it from thinnest to thickest."""

    title: str
    x_label: str
    names: list[str]
    points: list[float]
    intervals: list[list[tuple[float, float]]]
    log_x: bool = False
    reference: float | None = None


class Zip(NamedTuple):
    """Intervals less the truth, ranked by how far they miss it."""

    title: str
    lower: Floats
    upper: Floats
    centiles: Floats
    level: float


class Plot(NamedTuple):
    """`subjects` has each panel's parameters, target and estimator, as far as they are fixed in it."""

    name: str
    caption: str
    panels: list[Any]
    subjects: Sequence[Mapping[str, str]] = ()

    @property
    def legend(self) -> list[str]:
        series = (one for panel in self.panels if isinstance(panel, Panel) for one in panel.series)
        return list(dict.fromkeys(one.label for one in series if one.label))
