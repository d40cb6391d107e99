"""Drawing plots with Matplotlib, without pyplot and its global state."""

import io
import math
import textwrap
import warnings
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcbench.report.plots import BLUE, COLOURS, GREY, ORANGE, Plot, Rows, Zip
from mcbench.report.sheet import one_line
from mcbench.study.declarations import Panel

_MARKERS = "osD^vP<>X"
_WIDTH, _HEIGHT = 3.9, 2.7  # of a panel, in inches


class _Shown(Figure):
    """A notebook shows a plain Figure only once pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return encode(self, "png")


def draw(plot: Plot) -> Figure:
    """All of a plot's panels, in a grid."""
    columns = min(len(plot.panels), 2 if len(plot.panels) == 4 else 3)
    rows = math.ceil(len(plot.panels) / columns)
    names = plot.legend
    legend_columns = 2 * columns
    height = max(map(_height, plot.panels)) * rows + 0.18 * math.ceil(len(names) / legend_columns)
    figure = _Shown((_WIDTH * columns, height), layout="constrained")
    figure.set_label(plot.caption)
    handles: dict[str, Any] = {}
    for place, panel in enumerate(plot.panels, 1):
        handles |= _draw_panel(figure.add_subplot(rows, columns, place), panel, names)
    if handles:
        labels = [_text(name, 26) for name in handles]
        figure.legend(
            handles.values(),
            labels,
            loc="outside lower center",
            ncols=legend_columns,
            fontsize=8,
            frameon=False,
        )
    return figure


def encode(figure: Figure, form: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure.savefig(buffer, format=form, dpi=160)
    return buffer.getvalue()


def _height(panel: Any) -> float:
    return 1.1 + 0.27 * len(panel.names) if isinstance(panel, Rows) else _HEIGHT


def _draw_panel(axes: Axes, panel: Any, names: list[str]) -> dict[str, Any]:
    """Gives what the legend should show, by label."""
    handles = {}
    if isinstance(panel, Rows):
        _draw_rows(axes, panel)
    elif isinstance(panel, Zip):
        _draw_zip(axes, panel)
    else:
        handles = _draw_series(axes, panel, names)
    axes.set_title("\n".join(_text(line, 48) for line in panel.title.splitlines()), fontsize=9, loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(which="both", labelsize=8)
    axes.grid(color="#e8e8e8", linewidth=0.6)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(9)
        axis.offsetText.set_fontsize(8)
        if axis.get_scale() == "log":
            _label_log_axis(axis)
    return handles


def _label_log_axis(axis: Any) -> None:
    """Plain labels: they do not collide on a short axis, and need no maths typesetting, which is slow."""
    low, high = axis.get_view_interval()
    if high / low < 4:
        axis.set_major_locator(ticker.MaxNLocator(4))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 60 else (1,), numticks=6))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.4g}"))


def _draw_rows(axes: Axes, panel: Rows) -> None:
    places = np.arange(len(panel.names))
    for level, spans in enumerate(zip(*panel.intervals, strict=True)):
        width = 1.8 if len(panel.intervals[0]) == 1 else (0.6, 2.0, 6.0)[level]
        axes.hlines(places, *np.transpose(spans), color=BLUE, linewidth=width)
    axes.plot(panel.points, places, "o", markersize=4, color=BLUE, markerfacecolor="white")
    if panel.reference is not None:
        axes.axvline(panel.reference, color=GREY, linewidth=0.8)
    axes.set_yticks(places, [_text(name, 24) for name in panel.names])
    axes.set(xscale="log" if panel.log_x else "linear", xlabel=panel.x_label, ylim=(len(places) - 0.5, -0.5))
    if not panel.log_x:
        axes.locator_params(axis="x", nbins=4)


def _draw_zip(axes: Axes, panel: Zip) -> None:
    covers = (panel.lower <= 0) & (panel.upper >= 0)
    for chosen, colour, width in ((covers, BLUE, 0.4), (~covers, ORANGE, 1.2)):
        axes.hlines(
            panel.centiles[chosen], panel.lower[chosen], panel.upper[chosen], colors=colour, linewidth=width
        )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.axhline(100 * panel.level, color=GREY, linewidth=0.8, linestyle="--")
    axes.set(xlabel="interval minus truth", ylabel="centile")
    axes.locator_params(axis="x", nbins=4)


def _draw_series(axes: Axes, panel: Panel, names: list[str]) -> dict[str, Any]:
    handles = {}
    for series in panel.series:
        x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
        index = names.index(series.label) if series.label else 0
        is_points = series.style == "points"
        handle = axes.errorbar(
            x,
            y,
            None if series.error is None else np.abs(np.asarray(series.error, dtype=float)),
            color=COLOURS[index % len(COLOURS)] if series.label else GREY,
            linestyle="none" if is_points else "--" if series.style == "dashed" else "-",
            marker=_MARKERS[index % len(_MARKERS)]
            if is_points or (series.label and x.size < 15 and (series.error is not None or x.size < 4))
            else "",
            markersize=2 if x.size > 100 else 4.5,
            linewidth=1.3,
        )
        if series.label:
            handles[series.label] = handle
    axes.set(xlabel=_text(panel.x_label), ylabel=_text(panel.y_label))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Data has no positive values")
        axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    return handles


def _text(text: str, width: int = 44) -> str:
    """Wrapped, and with no $ that Matplotlib would take for maths. A leading _ would hide a legend entry."""
    wrapped = "\n".join(textwrap.wrap(one_line(text), width, max_lines=3)).replace("$", r"\$")
    return f" {wrapped}" if wrapped.startswith("_") else wrapped
