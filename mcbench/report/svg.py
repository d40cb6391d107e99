"""Drawing a page's panels as inline SVG, whose text stays text and whose parts a filter can hide.

Matplotlib draws the same plots for files, but takes a tenth of a second a panel.
"""

import html
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcbench.methods.arrays import Floats
from mcbench.report import digits
from mcbench.report.plots import BLUE, COLOURS, GREY, ORANGE, Rows, Zip
from mcbench.report.sheet import one_line
from mcbench.study.declarations import Panel, Series

_WIDTH, _HEIGHT, _RIGHT, _BELOW, _LINE = 340, 240, 14, 36, 14
_MARKERS = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3-3h6v6h-6z",
    "m0-4.5 4.5 4.5-4.5 4.5-4.5-4.5z",
    "m0-4 4 7h-8z",
    "m0 4 4-7h-8z",
    "m-4 0h8m-4-4v8",
    "m-3-3 6 6m0-6-6 6",
]
_DASHES = ["none", "6 3", "2 2", "8 2 2 2", "11 3"]


class _Axis:
    def __init__(self, values: Iterable[ArrayLike], is_log: bool, start: float, end: float) -> None:
        self.is_log, self.start, self.end = is_log, start, end
        every = self._scaled(
            np.concatenate([np.empty(0), *(np.ravel(np.asarray(own, float)) for own in values)])
        )
        low, high = (
            (every[np.isfinite(every)].min(), every[np.isfinite(every)].max())
            if np.isfinite(every).any()
            else (0, 1)
        )
        margin = 0.05 * high - 0.05 * low if high - low > 1e-12 * abs(high) else 0.1 * abs(high) or 0.5
        self.low, self.high = float(low - margin), float(high + margin)

    def __call__(self, values: ArrayLike) -> Floats:
        return self.start + (self._scaled(values) - self.low) / (self.high - self.low) * (
            self.end - self.start
        )

    def ticks(self) -> list[tuple[float, str]]:
        if self.is_log and self.high - self.low > 0.7:
            step = math.ceil((self.high - self.low) / 5)
            powers = range(math.floor(self.low / step) * step, min(math.ceil(self.high), 307) + 1, step)
            values = [m * 10.0**p for p in powers for m in ((1, 2, 5) if self.high - self.low < 2 else (1,))]
        else:
            low, high = (10**self.low, 10**self.high) if self.is_log else (self.low, self.high)
            unit = 10 ** math.floor(math.log10(max((high - low) / 5, 1e-300)))
            gap = next((m * unit for m in (1, 2, 5) if (high - low) / (m * unit) <= 5), 10 * unit)
            values = [count * gap for count in range(math.ceil(low / gap), math.floor(high / gap) + 1)]
        places = next(
            (n for n in range(3, 16) if len({digits.plain(v, n) for v in values}) == len(values)), 16
        )
        ends = sorted((self.start, self.end))
        return [(at, digits.plain(v, places)) for v in values if ends[0] <= (at := float(self(v))) <= ends[1]]

    def _scaled(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, float)
        return np.log10(np.where(values > 0, values, np.nan)) if self.is_log else values


def key_for(index: int) -> str:
    """The sample of a series' line and marker."""
    line = f'<path d="M0 6H30" fill="none" stroke-dasharray="{_DASHES[index % len(_DASHES)]}"/>'
    return f'<svg width="30" height="12" {_paint(index)}>{line}{_markers([15], [6], index)}</svg>'


def as_svg(panel: Any, names: list[str]) -> str:
    title = [
        own for line in panel.title.splitlines() for own in textwrap.wrap(one_line(line), 54, max_lines=2)
    ]
    top = 8 + _LINE * len(title)
    height = top + _BELOW + 20 * len(panel.names) if isinstance(panel, Rows) else top + _HEIGHT - 22
    draw: Any = _rows if isinstance(panel, Rows) else _zip if isinstance(panel, Zip) else _series
    parts = [_text(2, _LINE * number, line, 'class="h"') for number, line in enumerate(title, 1)]
    parts += draw(panel, names, top, height - _BELOW)
    label = html.escape(one_line(panel.title) or "figure")
    return f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{label}">{"".join(parts)}</svg>'


def _frame(
    x: _Axis, y: _Axis | None, top: float, bottom: float, x_label: str, y_label: str = ""
) -> Iterator[str]:
    across, up = x.ticks(), y.ticks() if y else []
    grid = [f"M{at:.1f} {top}V{bottom}" for at, _ in across] + [
        f"M{x.start} {at:.1f}H{x.end}" for at, _ in up
    ]
    yield f'<path d="{"".join(grid)}" stroke="#e3e3e3"/>'
    yield f'<path d="M{x.start} {top}V{bottom}H{x.end}" stroke="#444" fill="none"/>'
    yield from (_text(at, bottom + 14, text, 'text-anchor="middle"') for at, text in across)
    yield from (_text(x.start - 4, at + 4, text, 'text-anchor="end"') for at, text in up)
    yield _text((x.start + x.end) / 2, bottom + 30, x_label, 'text-anchor="middle"')
    yield _text(-(top + bottom) / 2, 11, y_label, 'text-anchor="middle" transform="rotate(-90)"')


def _rows(panel: Rows, _: list[str], top: float, bottom: float) -> Iterator[str]:
    labels = [name if len(name) <= 24 else f"{name[:10]}…{name[-13:]}" for name in panel.names]
    reference = [] if panel.reference is None else [panel.reference]
    x = _Axis(
        [panel.points, panel.intervals, reference],
        panel.log_x,
        10 + 6 * max(map(len, labels)),
        _WIDTH - _RIGHT,
    )
    yield from _frame(x, None, top, bottom, panel.x_label)
    yield from (f'<path d="M{at:.1f} {top}V{bottom}" stroke="{GREY}"/>' for at in x(reference))
    for place, (name, label, point, spans) in enumerate(
        zip(panel.names, labels, panel.points, panel.intervals, strict=True)
    ):
        y, widths = top + 10 + 20 * place, (2,) if len(spans) == 1 else (1, 3, 8)
        bars = (
            f'<path d="M{low:.1f} {y}H{high:.1f}" stroke="{BLUE}" stroke-width="{w}"/>'
            for (low, high), w in zip(x(spans), widths, strict=True)
        )
        dot = f'<circle cx="{x(point):.1f}" cy="{y}" r="3" fill="#fff" stroke="{BLUE}"/>'
        yield _group(name, "", [_text(x.start - 4, y + 4, label, 'text-anchor="end"'), *bars, dot])


def _zip(panel: Zip, _: list[str], top: float, bottom: float) -> Iterator[str]:
    x, y = (
        _Axis([panel.lower, panel.upper, 0], False, 44, _WIDTH - _RIGHT),
        _Axis([0, 100], False, bottom, top),
    )
    yield from _frame(x, y, top, bottom, "interval minus truth", "centile")
    covers, bars = (
        (panel.lower <= 0) & (panel.upper >= 0),
        np.transpose([x(panel.lower), y(panel.centiles), x(panel.upper)]),
    )
    for chosen, colour, width in ((covers, BLUE, 0.4), (~covers, ORANGE, 1.4)):
        path = "".join("M{:.0f} {:.1f}H{:.0f}".format(*bar) for bar in bars[chosen].tolist())
        yield f'<path d="{path}" stroke="{colour}" stroke-width="{width}"/>'
    yield f'<path d="M{x(0):.1f} {top}V{bottom}" stroke="#000"/>'
    yield f'<path d="M{x.start} {y(100 * panel.level):.1f}H{x.end}" stroke="#000" stroke-dasharray="4 3"/>'


def _series(panel: Panel, names: list[str], top: float, bottom: float) -> Iterator[str]:
    def spans(series: Series) -> list[Floats]:
        y = np.asarray(series.y, float)
        return (
            [y]
            if series.error is None
            else [y, *(y + sign * np.abs(np.asarray(series.error, float)) for sign in (-1, 1))]
        )

    x = _Axis((series.x for series in panel.series), panel.log_x, 58, _WIDTH - _RIGHT)
    y = _Axis((own for series in panel.series for own in spans(series)), panel.log_y, bottom, top)
    yield from _frame(x, y, top, bottom, panel.x_label, panel.y_label)
    for series in panel.series:
        index, xs, (ys, *ends) = (
            names.index(series.label) if series.label else None,
            x(series.x),
            map(y, spans(series)),
        )
        known, parts = np.isfinite(xs + ys), []
        if series.style != "points":
            moves = np.where(np.append(False, known[:-1]), "L", "M")[known]
            path = "".join(
                f"{move}{a:.1f} {b:.1f}" for move, a, b in zip(moves, xs[known], ys[known], strict=True)
            )
            dash = _DASHES[1 if series.style == "dashed" else (index or 0) % len(_DASHES)]
            parts.append(f'<path d="{path}" fill="none" stroke-width="1.5" stroke-dasharray="{dash}"/>')
        if ends:
            bars = np.transpose([xs, np.nan_to_num(ends[0], nan=bottom), ends[1]])[
                known & np.isfinite(ends[1])
            ]
            parts.append(f'<path d="{"".join("M{:.1f} {:.1f}V{:.1f}".format(*bar) for bar in bars)}"/>')
        if series.style == "points" or series.label:
            step = 1 if series.style == "points" or known.sum() <= 12 else known.sum() // 4
            parts.append(
                _markers(
                    xs[known][::step], ys[known][::step], index or 0, is_small=step == 1 and xs.size > 100
                )
            )
        yield _group(series.label, _paint(index), parts)


def _markers(xs: Iterable[float], ys: Iterable[float], index: int, is_small: bool = False) -> str:
    shape = "m-.6-.6h1.2v1.2h-1.2z" if is_small else _MARKERS[index % len(_MARKERS)]
    return f'<path d="{"".join(f"M{a:.1f} {b:.1f}{shape}" for a, b in zip(xs, ys, strict=True))}"/>'


def _paint(index: int | None) -> str:
    colour = GREY if index is None else COLOURS[index % len(COLOURS)]
    return f'stroke="{colour}" fill="{colour}"'


def _group(name: str, paint: str, parts: Sequence[str]) -> str:
    label = html.escape(one_line(name))
    return f'<g data-name="{label}" {paint}><title>{label}</title>{"".join(parts)}</g>'


def _text(x: float, y: float, text: str, attributes: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{html.escape(one_line(text))}</text>' if text else ""
