"""Looking at rows as they arrive: for a scenario that never works, and for repeats, failures and warnings."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mcbench.cluster.chunks import Backlog
from mcbench.errors import InputError
from mcbench.store.manifest import Manifest
from mcbench.study.replicate import Job
from mcbench.study.rows import Rows

# A scenario with no success is given up after this many replications, or fewer if they are slow.
_PATIENCE, _PATIENCE_WHEN_SLOW, _SLOW_SECONDS, _PATIENCE_OVER_CELLS = 50, 3, 20, 1000
_LEAST_REPEATS = 3


@dataclass
class _Trial:
    """A scenario with no success yet. Its rows are held back, so a broken one leaves none behind."""

    untried: set[str] = field(default_factory=set)
    held: list[tuple[Job, Rows]] = field(default_factory=list)
    replications: int = 0
    start: float = field(default_factory=time.monotonic)


class Watch:
    def __init__(self) -> None:
        self.estimates = 0
        self._trials: dict[str, _Trial] = {}
        self._proven: set[tuple[str, str]] = set()
        self._counts: Counter[tuple[str, str, str]] = Counter()
        self._examples: dict[tuple[str, str, str], str] = {}
        self._spans: dict[tuple[str, str, str, str], tuple[float, float, int]] = {}

    def trust(self, scenario: str, estimator: str) -> None:
        """Note that this estimator has stored successes."""
        self._proven.add((scenario, estimator))

    def expect(self, backlogs: list[Backlog]) -> None:
        working = {
            b.job.scenario
            for b in backlogs
            for name in b.estimators
            if (b.job.scenario, name) in self._proven
        }
        for backlog in backlogs:
            if backlog.job.scenario not in working:
                self._trials.setdefault(backlog.job.scenario, _Trial()).untried.add(backlog.job.cell)

    def admit(self, job: Job, rows: Rows) -> list[tuple[Job, Rows]]:
        """The rows that are now to be stored."""
        self._tally(job, rows)
        trial = self._trials.get(job.scenario)
        if trial is None:
            return [(job, rows)]
        trial.held.append((job, rows))
        if not rows.failed.all():
            return self._trials.pop(job.scenario).held
        trial.untried.discard(job.cell)
        trial.replications += np.unique(rows.replication).size
        patience = _PATIENCE_WHEN_SLOW if time.monotonic() - trial.start > _SLOW_SECONDS else _PATIENCE
        if trial.replications >= (_PATIENCE_OVER_CELLS if trial.untried else patience):
            raise _never_worked(trial)
        return []

    def conclude(self) -> None:
        for trial in self._trials.values():
            raise _never_worked(trial)

    def notices(self) -> Iterator[str]:
        for (scenario, estimator, what), count in self._counts.items():
            example = self._examples[scenario, estimator, what]
            estimates = f"{count:,} estimate{'s' * (count > 1)}"
            yield f"{scenario}: {estimates} of {estimator!r} {what}; the first: {example}"

    def repeats(self, manifest: Manifest) -> Iterator[str]:
        """A warning for each estimator that never varied in any cell, and is not simply right."""
        constant: dict[tuple[str, str], bool] = {}
        for (scenario, cell, estimator, target), (low, high, count) in self._spans.items():
            is_exact = math.isclose(low, manifest.scenarios[scenario].cells[cell].truth.get(target, math.nan))
            if (count >= _LEAST_REPEATS and not is_exact) or low != high:
                constant[scenario, estimator] = constant.get((scenario, estimator), True) and low == high
        for scenario, estimator in (key for key, same in constant.items() if same):
            yield (
                f"{scenario}: the replications of {estimator!r} are identical; unless it is exact or has "
                "seen no event, it fixes its own seed and should use the rng that it is given"
            )

    def _tally(self, job: Job, rows: Rows) -> None:
        self.estimates += len(rows.label)
        failed = rows.failed
        for row, message in rows.messages.items():
            key = job.scenario, rows.labels[rows.label[row]][0], "failed" if failed[row] else "gave warnings"
            self._counts[key] += 1
            self._examples.setdefault(key, message.partition("\n")[0][:200])
        for index, (estimator, target) in enumerate(rows.labels):
            values = rows.numbers[(rows.label == index) & ~failed, 0]
            if values.size:
                self.trust(job.scenario, estimator)
                label = job.scenario, job.cell, estimator, target
                low, high, count = self._spans.get(label, (np.inf, -np.inf, 0))
                self._spans[label] = min(low, values.min()), max(high, values.max()), count + values.size


def _never_worked(trial: _Trial) -> InputError:
    job, rows = trial.held[0]
    detail = next(iter(rows.tracebacks.values()), None) or f"{rows.labels[0][0]}: {rows.messages[0]}"
    names = ", ".join(dict.fromkeys(repr(name) for name, _ in rows.labels))
    return InputError(
        f"every estimate of {names} in {job.scenario!r} failed in {trial.replications} replications, "
        f"so the run was stopped and none of them stored. The first failure:\n{detail}"
    )
