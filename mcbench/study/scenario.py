"""The `Scenario`: what a user declares."""

import copy
import dataclasses
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar, overload

from mcbench.errors import InputError, MonteCarloWarning, unknown
from mcbench.study.cells import GridLike, as_grid
from mcbench.study.declarations import Preset
from mcbench.study.definition import Definition, EstimatorDefinition, Explanation, Function
from mcbench.study.limits import replication_count
from mcbench.study.published import BASES, PublishedLike

F = TypeVar("F", bound=Function)


class Scenario:
    """A problem, a grid of settings, and the estimators that compete on it.

    Functions are attached with the decorators, which return them unchanged. Each function gets `rng`,
    any parameter of the cell and any set-up that it names. Declaring a name again replaces it, so a
    notebook cell can be run twice.

    `grid` maps parameters to values and stands for their product; a list of such mappings is their union.
    `truth` maps targets to true values, or is a function that returns such a mapping. `targets` names
    those with no truth. `sample_size` is a parameter's name, a number or a function; it defaults to the
    parameter `n`. `published` is a list of `Published` or a CSV file of them, and `readings` describes
    the values of a `reading` parameter, each of which gets its own verdicts. `basis` says where the
    settings come from: "printed", "recovered" by matching the published figures, or "fitted" to them. It may
    map readings to these. By default it is "printed", but for a reading that has one of those names.
    """

    def __init__(
        self,
        name: str,
        *,
        grid: GridLike | None = None,
        truth: Mapping[str, float] | Function | float | None = None,
        replications: int = 1000,
        targets: Iterable[str] = (),
        description: str = "",
        source: str = "",
        sample_size: str | float | Function | None = None,
        presets: Mapping[str, Preset] | None = None,
        published: PublishedLike = (),
        readings: Mapping[str, str] | None = None,
        basis: str | Mapping[str, str] | None = None,
    ) -> None:
        self._definition = definition = Definition(
            name=_label(name, "scenario"),
            description=description,
            source=source,
            grid=as_grid(grid),
            truth=truth,
            targets=_labels(targets),
            replications=replication_count(replications),
            sample_size=sample_size,
            presets=dict(presets or {}),
            published=published,
            readings=dict(readings or {}),
            basis={None: basis} if isinstance(basis, str) else dict((basis or {}).items()),
        )
        for word in set(definition.basis.values()) - set(BASES):
            raise unknown("basis", word, BASES)
        if isinstance(sample_size, str) and sample_size not in definition.parameters:
            raise unknown("sample size parameter", sample_size, definition.parameters)
        for preset, changes in definition.presets.items():
            if not isinstance(changes, Preset):
                raise InputError(f"preset {preset!r} must be an mcbench.Preset, not {changes!r}")
            definition.grid_for(preset)

    @property
    def name(self) -> str:
        return self._definition.name

    def __repr__(self) -> str:
        estimators = ", ".join(self._definition.estimators) or "none"
        return f"<Scenario {self.name!r}; estimators: {estimators}>"

    def sample(self, function: F) -> F:
        """Declare the step that draws a replication's data, which all estimators share read-only."""
        self._definition.sampler = function
        return function

    @overload
    def estimator(
        self,
        function: F,
        *,
        name: str | None = None,
        targets: Iterable[str] | None = None,
        when: Function | None = None,
    ) -> F: ...

    @overload
    def estimator(
        self, *, name: str | None = None, targets: Iterable[str] | None = None, when: Function | None = None
    ) -> Callable[[F], F]: ...

    def estimator(
        self,
        function: Function | None = None,
        *,
        name: str | None = None,
        targets: Iterable[str] | None = None,
        when: Function | None = None,
    ) -> Any:
        """Declare an estimator. Its first parameter gets the data, unless it names something else.

        It returns a number, an `Estimate`, or a mapping from target to either. `targets` narrows what
        it estimates, and `when`, a function of the cell, says where it applies.
        """

        def declare(function: F) -> F:
            label = _name_of(function) if name is None else _label(name, "estimator")
            earlier = self._definition.estimators.get(label)
            if earlier and getattr(earlier.function, "__code__", 0) is getattr(function, "__code__", 1):
                message = (
                    f"estimator {label!r} replaces another from the same line; in a loop, give each a name="
                )
                warnings.warn(message, MonteCarloWarning, stacklevel=3)
            narrowed = None if targets is None else _labels(targets)
            self._definition.estimators[label] = EstimatorDefinition(function, narrowed, when)
            return function

        return declare if function is None else declare(function)

    def setup(self, function: F) -> F:
        """Declare a value that is computed once, on the client, for each value of the parameters it names.

        Other functions get it by naming this one.
        """
        name = _name_of(function)
        if name == "rng" or name in self._definition.parameters:
            raise InputError(f"the set-up {name!r} has the name of a parameter; rename it")
        self._definition.setups[name] = function
        return function

    def input(self, function: F) -> F:
        """Declare that the parameter with this function's name is a file, which the function reads.

        It is read once, on the client. Functions that name the parameter get what was read, and that
        content, not the path, identifies the cell.
        """
        name = _name_of(function)
        if name not in self._definition.parameters:
            raise unknown("input parameter", name, self._definition.parameters)
        self._definition.inputs[name] = function
        return function

    def theory(self, function: F) -> F:
        """Declare a function of the cell that yields `Theory` values, to show beside the simulated ones."""
        self._definition.theories.append(function)
        return function

    def figure(self, function: F) -> F:
        """Declare a figure: a function of `rng` and `summary` that returns a `Panel` or a list of them.

        Its docstring is the caption. It runs at the end of a run, and its data are stored.
        """
        self._definition.figures[_name_of(function)] = function
        return function

    def explain(self, pattern: str, text: str, *, reading: str | None = None) -> None:
        """Say what is known of why the published figures whose ids match this glob pattern differ."""
        self._definition.explanations.append(Explanation(pattern, text, reading))


def definition_of(scenario: Scenario) -> Definition:
    return scenario._definition


def duplicate(scenario: Scenario, origin: str, *, closed: bool = False) -> Scenario:
    """A copy that can be extended without touching the original."""
    twin = copy.copy(scenario)
    fields = {
        name: copy.copy(v) if type(v) in (dict, list) else v for name, v in vars(twin._definition).items()
    }
    twin._definition = dataclasses.replace(Definition(**fields), origin=origin, closed=closed)
    return twin


def _label(name: object, kind: str) -> str:
    if not isinstance(name, str) or not name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", name):
        raise InputError(f"the name of a {kind} must be a line of text, not {name!r}")
    return name


def _labels(targets: Iterable[str]) -> tuple[str, ...]:
    return tuple(_label(target, "target") for target in ([targets] if isinstance(targets, str) else targets))


def _name_of(function: object) -> str:
    if not callable(function):
        raise InputError(f"expected a function, not {function!r}; give an estimator's name as name=...")
    name = getattr(function, "__name__", "<lambda>")
    if name == "<lambda>":
        raise InputError(f"{function!r} has no name; use def, or give an estimator name=...")
    return name
