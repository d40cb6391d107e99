"""What is to be computed, as plain data, and the code that it refers to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mcbench.study.calls import Call
from mcbench.study.code.digests import Hashed
from mcbench.study.code.survey import Survey
from mcbench.study.readonly import can_share, protect
from mcbench.study.rows import Label, Place, Rows

SAMPLER = ""  # the sampling step's name, which no estimator can have
Step = tuple[str, str]  # a scenario, and an estimator or SAMPLER


class Job(NamedTuple):
    """All that a worker needs to know of one cell. It holds no truth and no published figure."""

    scenario: str
    cell: str
    seed: int
    parameters: Mapping[str, Any]
    setups: Mapping[str, str]  # set-ups, inputs and labelled objects, as keys to a Program's values
    targets: Mapping[str, tuple[str, ...]]  # the estimators that apply, with their known targets
    declared: tuple[str, ...] = ()  # the scenario's targets

    @property
    def place(self) -> Place:
        return self.scenario, self.cell

    def labels(self, estimator: str) -> list[Label]:
        return [(*self.place, estimator, target) for target in self.targets[estimator] or ("value",)]


class Task(NamedTuple):
    """Some replications of some of a cell's estimators."""

    job: Job
    estimators: tuple[str, ...]
    replications: Sequence[int]

    def part(self, start: int | None, stop: int | None = None) -> "Task":
        return Task(self.job, self.estimators, self.replications[start:stop])


@dataclass
class Program:
    """The functions and values that jobs refer to, and what running them in this process has shown."""

    calls: dict[Step, Call] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    arrays: Hashed = field(default_factory=dict)  # the digests of those that have been surveyed
    global_generators: dict[str, set[str]] = field(default_factory=dict)  # those in use, by scenario
    hopeless: set[tuple[Step, str]] = field(default_factory=set)  # out of memory even in a fresh process
    gives_truths: dict[Place, bool] = field(default_factory=dict)  # the sampling step, where that is known
    texts: set[str] = field(default_factory=set)  # of parameters, which may be formulas that name globals

    def __post_init__(self) -> None:
        surveys = {step: Survey(call.function) for step, call in self.calls.items()}
        self._found = {step: (own.generators(), own.sequences) for step, own in surveys.items()}

    def state_of(self, step: Step, job: Job) -> tuple[list[tuple[str, Any]], list[Any]]:
        """The generators and quasi-random sequences that a call can reach through its code or its set-ups."""
        found, sequences = self._found[step]
        for name in self.calls[step].names:
            if name in job.setups and not can_share(value := self.values[job.setups[name]]):
                # A call gets its own copy of most things in a set-up. Only the rest can carry state.
                kept, given = (Survey(own) for own in (value, protect(value)))
                found = found + [
                    (f"{name} {label}", g) for label, g in given.generators() if id(g) in kept.seen
                ]
                sequences = sequences + given.sequences
        return found, sequences


def merged(programs: Sequence[Program]) -> Program:
    return Program(
        {step: call for program in programs for step, call in program.calls.items()},
        {key: value for program in programs for key, value in program.values.items()},
        {key: value for program in programs for key, value in program.arrays.items()},
        texts=set().union(*(program.texts for program in programs)),
    )


@dataclass
class Computed:
    """The outcome of a chunk, which is a list of one scenario's tasks."""

    rows: list[Rows] = field(default_factory=list)
    timed: list[tuple[Task, float]] = field(default_factory=list)  # what was done, and its seconds
    undone: list[Task] = field(default_factory=list)  # what there was no time for
    traceback: str | None = None  # of the first failure
    notices: list[str] = field(default_factory=list)
    peak_bytes: int = 0  # of the child process so far
