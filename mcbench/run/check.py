"""Looking at rows as they arrive: for a scenario that never works, and for repeats, failures and warnings."""

import math
import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcbench.errors import InputError
from mcbench.run.progress import Progress, duration
from mcbench.store.manifest import Manifest
from mcbench.store.stock import Stock
from mcbench.study.jobs import Computed, Task
from mcbench.study.rows import Label, Rows

# A scenario with no success is given up after this many replications, or fewer if they are slow.
_PATIENCE, _PATIENCE_WHEN_SLOW, _SLOW_SECONDS, _PATIENCE_OVER_CELLS = 50, 3, 20, 1000
_LEAST_REPEATS = 3
_RESULTS = ("estimate", "std_error", "dof", "lower", "upper", "p_value")


@dataclass
class _Trial:
    """A scenario with no success yet. Its rows are held back, so a broken one leaves none behind."""

    untried: set[str] = field(default_factory=set)
    held: list[Computed] = field(default_factory=list)
    replications: int = 0
    start: float = field(default_factory=time.monotonic)


class Watch:
    def __init__(self, stock: Stock, redone: Collection[str]) -> None:
        self._estimates = 0
        self._trials: dict[str, _Trial] = {}
        self._proven = {(at[0], name) for at in stock.places() for name in stock.working(at) - set(redone)}
        self._counts: Counter[tuple[str, str, str]] = Counter()
        self._examples: dict[tuple[str, str, str], str] = {}
        self._sums: Counter[Label] = Counter()  # of the results' bits, which no order of rows changes
        self._spans: dict[Label, tuple[float, float, int]] = {}

    def expect(self, tasks: Sequence[Task]) -> None:
        steps = {(task.job.scenario, name) for task in tasks for name in task.estimators}
        working = {scenario for scenario, _ in steps & self._proven}
        for job, *_ in tasks:
            if job.scenario not in working:
                self._trials.setdefault(job.scenario, _Trial()).untried.add(job.cell)

    def admit(self, computed: Computed) -> list[Rows]:
        """The rows that are now to be stored."""
        for rows in computed.rows:
            self._tally(rows)
        scenario = computed.timed[0][0].job.scenario
        if (trial := self._trials.get(scenario)) is None:
            return computed.rows
        trial.held.append(computed)
        if not all(rows.failed.all() for rows in computed.rows):
            return [rows for held in self._trials.pop(scenario).held for rows in held.rows]
        trial.untried -= {task.job.cell for task, _ in computed.timed}
        trial.replications += sum(len(task.replications) for task, _ in computed.timed)
        patience = _PATIENCE_WHEN_SLOW if time.monotonic() - trial.start > _SLOW_SECONDS else _PATIENCE
        if trial.replications >= (_PATIENCE_OVER_CELLS if trial.untried else patience):
            raise _never_worked(trial)
        return []

    def conclude(self) -> None:
        for trial in self._trials.values():
            raise _never_worked(trial)

    def report(self, manifest: Manifest, progress: Progress, seconds: float) -> None:
        done = f"{self._estimates:,} estimates computed in {duration(seconds)}"
        progress.finish(done if self._estimates else "nothing was missing")
        for (scenario, estimator, what), count in self._counts.items():
            example = self._examples[scenario, estimator, what]
            estimates = f"{count:,} estimate{'s' * (count > 1)}"
            progress.notify(f"{scenario}: {estimates} of {estimator!r} {what}; the first: {example}")
        for message in (*self._repeats(manifest), *self._twins()):
            progress.warn_once(message)

    def _repeats(self, manifest: Manifest) -> Iterator[str]:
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

    def _twins(self) -> Iterator[str]:
        """A warning for estimators that vary, and gave the same results in every cell."""
        results: dict[tuple[str, str], dict[tuple[str, str], tuple[int, int]]] = {}
        for label, (low, high, count) in self._spans.items():
            if low != high and count >= _LEAST_REPEATS:
                scenario, cell, estimator, target = label
                results.setdefault((scenario, estimator), {})[cell, target] = self._sums[label] % 2**64, count
        twins: dict[tuple[str, object], list[str]] = {}
        for (scenario, estimator), own in results.items():
            twins.setdefault((scenario, frozenset(own.items())), []).append(estimator)
        for (scenario, _), names in ((key, names) for key, names in twins.items() if len(names) > 1):
            yield (
                f"{scenario}: {' and '.join(map(repr, sorted(names)))} agree in every replication. Functions "
                "that are defined in a loop all see its last value; to sweep a setting, use variants="
            )

    def _tally(self, rows: Rows) -> None:
        self._estimates += len(rows)
        failed, estimates = rows.failed, rows.column("estimate")
        for row in np.flatnonzero(rows.message.codes >= 0).tolist():
            scenario, _, estimator, _ = rows.labels[rows.label[row]]
            self._counts[key := (scenario, estimator, "failed" if failed[row] else "gave warnings")] += 1
            if key not in self._examples:
                line = (rows.message(row) or "").partition("\n")[0]
                self._examples[key] = line if len(line) <= 400 else f"{line[:250]} ... {line[-140:]}"
        if "replication_truth" in rows.numbers:  # one guess at a drawn truth is no fixed seed
            estimates = estimates + np.nan_to_num(rows.numbers["replication_truth"])
        bits = np.zeros(len(rows), np.uint64)
        for weight, name in (
            (2 * place + 1, name) for place, name in enumerate(_RESULTS) if name in rows.numbers
        ):
            bits += np.where(np.isnan(column := rows.numbers[name]), 0, column).view(np.uint64) * np.uint64(
                weight
            )
        for label, own in rows.by():
            if (values := estimates[own[~failed[own]]]).size:
                self._sums[label] += int(bits[own].sum())
                self._proven.add((label[0], label[2]))
                low, high, count = self._spans.get(label, (np.inf, -np.inf, 0))
                self._spans[label] = min(low, values.min()), max(high, values.max()), count + values.size


def _never_worked(trial: _Trial) -> InputError:
    first = trial.held[0]
    row, task = first.rows[0].record(0), first.timed[0][0]
    detail = first.traceback or f"{row['estimator']}: {row['message']}"
    return InputError(
        f"every estimate of {', '.join(map(repr, task.estimators))} in {task.job.scenario!r} failed in "
        f"{trial.replications} replications, so the run was stopped and none of them stored. "
        f"The first failure:\n{detail}"
    )
