"""A heat map of a factorial study: a tile for each case, which shows its leader and its lead."""

import itertools
import math
import string
from typing import NamedTuple

from mcbench.analysis.leaders import ACCURACY
from mcbench.report import digits
from mcbench.report.answer import loss_name
from mcbench.report.assessment import Assessment
from mcbench.report.factors import Key

LEAST_CASES = 4
_MOST_COLUMNS, _MOST_ROWS, _MOST_TILES = 12, 25, 10_000
_SHADES = 5
Levels = tuple[str, ...]


class Tile(NamedTuple):
    levels: Levels  # of every factor
    estimator: str
    text: str
    style: str
    title: str


class Facet(NamedTuple):
    title: str
    columns: list[Levels]
    rows: list[tuple[Levels, list[Tile | None]]]


class Overview(NamedTuple):
    caption: str
    legend: list[tuple[str, str, str]]  # a letter, its style and its estimator
    factors: list[str]
    across: list[str]
    down: list[str]
    facets: list[Facet]


def overview_of(study: Assessment) -> Overview | None:
    caption, legend, tiles = _leaders(study) if study.leads else _sizes(study)
    if len(tiles) < LEAST_CASES:
        return None
    if len(tiles) > _MOST_TILES:
        caption += f" Only the first {_MOST_TILES:,} of {len(tiles):,} cases are drawn."
        tiles = tiles[:_MOST_TILES]
    names, levels = study.factors.names, study.factors.levels
    across, down, apart = _arranged(list(map(len, levels)))
    ranks = [{level: rank for rank, level in enumerate(own)} for own in levels]
    tiles.sort(key=lambda tile: [ranks[place][tile.levels[place]] for place in (*apart, *down, *across)])

    def part(tile: Tile, places: list[int]) -> Levels:
        return tuple(tile.levels[place] for place in places)

    facets = []
    for fixed, group in itertools.groupby(tiles, lambda tile: part(tile, apart)):
        rows = [
            (row, {part(t, across): t for t in own})
            for row, own in itertools.groupby(group, lambda t: part(t, down))
        ]
        columns = sorted(
            {c for _, own in rows for c in own},
            key=lambda c: [ranks[p][v] for p, v in zip(across, c, strict=True)],
        )
        title = ", ".join(f"{names[place]}={value}" for place, value in zip(apart, fixed, strict=True))
        for start in range(0, len(rows), _MOST_ROWS):
            shown = [
                (row, [own.get(column) for column in columns])
                for row, own in rows[start : start + _MOST_ROWS]
            ]
            facets.append(Facet(title, columns, shown))
    return Overview(caption, legend, names, [names[p] for p in across], [names[p] for p in down], facets)


def _arranged(sizes: list[int]) -> tuple[list[int], list[int], list[int]]:
    """The factors that run across, down, and from one facet to the next."""
    across: list[int] = []
    down: list[int] = []
    for place in sorted(range(len(sizes)), key=lambda place: (-sizes[place], -place)):
        width, height = (math.prod(sizes[own] for own in axis) for axis in (across, down))
        if width * sizes[place] <= _MOST_COLUMNS and (
            width <= height or height * sizes[place] > _MOST_COLUMNS
        ):
            across.append(place)
        elif not down or height * sizes[place] <= _MOST_COLUMNS:
            down.append(place)
    return sorted(across), sorted(down), [place for place in range(len(sizes)) if place not in across + down]


def _leaders(study: Assessment) -> tuple[str, list[tuple[str, str, str]], list[Tile]]:
    leaders = {lead.leader for lead in study.leads}
    names = [name for name in study.design.estimators if name in leaders]
    letters = itertools.chain(
        string.ascii_uppercase, (f"{a}{n}" for n in itertools.count(2) for a in string.ascii_uppercase)
    )
    legend = {
        name: (letter, f"e{place % 8}")
        for place, (name, letter) in enumerate(zip(names, letters, strict=False))
    }
    loss, tiles = loss_name(study), []
    for lead in study.leads:
        key, (letter, style) = (lead.case.cell, lead.case.target), legend[lead.leader]
        margin = min(lead.margin, 1e99) ** (1 if study.question == ACCURACY else 2)
        is_doubtful = _is_doubtful(study, lead.leader, key)
        text = f"{letter}{'?' * (not lead.is_clear)}{'!' * is_doubtful}\n{_short(margin)}"
        title = f"{study.factors.text(key)}: {lead.leader}"
        tiles.append(
            Tile(study.factors.values[key], lead.leader, text, f"{style}{' clear' * lead.is_clear}", title)
        )
    caption = (
        f"Each tile is a case. Its letter is the estimator with the lowest {loss}, and its number is the "
        f"runner-up's {loss} over that. A filled tile is a clear lead, and ? marks one that may be chance. "
        "! marks a leader whose coverage, size or failures argue against it."
    )
    return caption, [(*own, name) for name, own in legend.items()], tiles


def _sizes(study: Assessment) -> tuple[str, list[tuple[str, str, str]], list[Tile]]:
    """With no contest, the one estimator's error."""
    errors = {
        (case.cell, case.target): (name, own.rmse)
        for case in study.board.cases
        for name, own in case.standings.items()
        if name not in study.board.shipped and own.rmse >= 0 and study.question == ACCURACY
    }
    order = {value: rank for rank, value in enumerate(sorted({value for _, value in errors.values()}))}
    tiles = [
        Tile(
            study.factors.values[key],
            name,
            digits.plain(value, 2) + "!" * _is_doubtful(study, name, key),
            f"s{_SHADES * order[value] // len(order)}",
            f"{study.factors.text(key)}: {name}",
        )
        for key, (name, value) in errors.items()
    ]
    caption = (
        f"The {loss_name(study)} in each case; darker is larger. ! marks poor coverage or size, or failures."
    )
    return caption, [], tiles


def _is_doubtful(study: Assessment, name: str, key: Key) -> bool:
    return any(concern.is_grave and key in concern.cases for concern in study.concerns[name])


def _short(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 1.995 else digits.plain(ratio, 2) if ratio < 1000 else ">999"
