"""All that a scenario has declared, as the rest of mcbench reads it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mcbench.errors import unknown
from mcbench.study.cells import Grid, GridLike, overridden
from mcbench.study.declarations import Preset
from mcbench.study.published import PublishedLike

Function = Callable[..., Any]


class EstimatorDefinition(NamedTuple):
    function: Function
    targets: tuple[str, ...] | None
    when: Function | None


class Explanation(NamedTuple):
    pattern: str
    text: str
    reading: str | None


@dataclass
class Definition:
    name: str
    description: str
    source: str
    grid: Grid
    truth: Mapping[str, float] | Function | float | None
    targets: tuple[str, ...]
    replications: int
    sample_size: str | float | Function | None
    presets: dict[str, Preset]
    published: PublishedLike
    readings: dict[str, str]
    basis: dict[str | None, str]  # by reading, or under None for all
    origin: str | None = None  # the name or file that loads it again
    closed: bool = False  # a parameter that is text has no values but the declared ones
    sampler: Function | None = None
    inputs: dict[str, Function] = field(default_factory=dict)
    setups: dict[str, Function] = field(default_factory=dict)
    estimators: dict[str, EstimatorDefinition] = field(default_factory=dict)
    theories: list[Function] = field(default_factory=list)
    figures: dict[str, Function] = field(default_factory=dict)
    explanations: list[Explanation] = field(default_factory=list)

    @property
    def parameters(self) -> list[str]:
        return list(self.grid[0])

    def preset(self, name: str | None) -> Preset:
        """Every scenario has `quick` and `full`; by default they cap the replications, or change nothing."""
        defaults = {"quick": Preset(replications=min(self.replications, 100)), "full": Preset()}
        presets = defaults | self.presets
        if name is not None and name not in presets:
            raise unknown("preset", name, presets)
        return Preset() if name is None else presets[name]

    def grid_for(self, preset: str | None, changes: GridLike | None = None) -> Grid:
        return overridden(overridden(self.grid, self.preset(preset).grid), changes)

    def declared_values(self, parameter: str) -> list[Any]:
        blocks = (block for preset in (None, *self.presets) for block in self.grid_for(preset))
        return list(dict.fromkeys(value for block in blocks for value in block[parameter]))
