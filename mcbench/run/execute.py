"""One run of a study: from the requests to rows on disk."""

import contextlib
import functools
import itertools
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow.compute as pc

from mcbench.cluster.chunks import Backlog
from mcbench.cluster.drive import drive
from mcbench.cluster.executor import Executor
from mcbench.cluster.options import open_executor
from mcbench.cluster.threads import one_thread
from mcbench.errors import InputError, MonteCarloWarning, unknown
from mcbench.run import precision
from mcbench.run import record as recording
from mcbench.run.check import Watch
from mcbench.run.figures import record_figures
from mcbench.run.progress import Progress, duration
from mcbench.run.request import Request, Settings, Work, prepare
from mcbench.run.resume import Review, review
from mcbench.store.manifest import FILE_NAME, EstimatorRecord, ScenarioRecord, read_manifest
from mcbench.store.reader import Stock
from mcbench.store.writer import StudyWriter, open_for_writing
from mcbench.study.cells import cell_text
from mcbench.study.plan import missing
from mcbench.study.prepare import PreparedCell
from mcbench.study.replicate import Job
from mcbench.study.rows import Rows

_Goal = tuple[PreparedCell, dict[str, int]]  # replications wanted, by estimator


def run_study(
    folder: Path, requests: Sequence[Request], settings: Settings, progress: Progress
) -> list[Work]:
    """Compute what the study in `folder` lacks."""
    seed = settings.seed
    if seed is None:
        seed = (read_manifest(folder).seed if (folder / FILE_NAME).exists() else None) or 0
    with contextlib.ExitStack() as stack:
        stack.enter_context(one_thread())
        works = [prepare(request, settings, seed) for request in requests]
        _check_together(works, settings)
        study = stack.enter_context(open_for_writing(folder, seed))
        stack.callback(progress.close)
        _Session(study, settings, progress, stack).run(works)
    return works


def _check_together(works: list[Work], settings: Settings) -> None:
    names = [work.definition.name for work in works]
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f"the scenario {name!r} is given twice; give it once, with a list of grids")
    estimators = [name for work in works for name in work.definition.estimators]
    for name in set(settings.redo) - set(estimators):
        raise unknown("estimator", name, estimators)


class _Session:
    def __init__(
        self, study: StudyWriter, settings: Settings, progress: Progress, stack: contextlib.ExitStack
    ) -> None:
        self.study, self.settings, self.progress, self._stack = study, settings, progress, stack
        self.watch = Watch()
        self._stocks: dict[tuple[str, str], Stock] = {}  # taken once, and dropped when the rows change

    @functools.cached_property
    def executor(self) -> Executor:
        """Opened on first use: a study with nothing missing starts no cluster."""
        settings = self.settings
        opened = open_executor(
            settings.cluster, settings.timeout, settings.allow_differences, self.progress.notify
        )
        return self._stack.enter_context(opened)

    def run(self, works: list[Work]) -> None:
        start, record = time.monotonic(), recording.run_record(works, self.settings)
        # Every refusal comes before any row is dropped.
        reviews = [self._review(work) for work in works]
        repairs = [goal for pair in zip(works, reviews, strict=True) for goal in self._admit(*pair)]
        self.study.manifest.runs.append(record)
        self._fill(repairs)
        if self.settings.precision:
            self._fill_to_precision(works, self.settings.precision)
        else:
            self._fill(
                [_goal(work, cell, work.replications) for work in works for cell in work.cells.values()]
            )
        self.progress.close()
        self.study.compact()
        for work in works:
            record_figures(self.study, work.definition, self.progress.notify)
        record["finished"] = recording.now()
        self.study.save_manifest()
        self.progress.finish(
            f"{self.watch.estimates:,} estimates computed in {duration(time.monotonic() - start)}"
            if self.watch.estimates
            else "nothing was missing"
        )
        for notice in self.watch.notices():
            self.progress.notify(notice)
        for message in self.watch.repeats(self.study.manifest):
            warnings.warn(message, MonteCarloWarning, stacklevel=4)

    def _review(self, work: Work) -> Review:
        name = work.definition.name
        record = self.study.manifest.scenarios.get(name, ScenarioRecord([]))
        stocks = {key: self._stock(name, key) for key in record.cells}
        if not any(stock.stored for stock in stocks.values()):
            self.study.manifest.scenarios[name] = ScenarioRecord(work.definition.parameters)
        return review(self.study, work, stocks, self.settings, self._compute, self.progress.notify)

    def _admit(self, work: Work, reviewed: Review) -> list[_Goal]:
        """Record the design and drop the rows to be redone. Gives the goals that bring them back."""
        definition = work.definition
        record = self.study.manifest.scenarios[definition.name]
        record.sampler_fingerprint = reviewed.sampler_fingerprint
        for key, truth in reviewed.truths.items():
            record.cells[key].truth = truth
        recording.record_design(record, work)
        stocks = {key: self._stock(definition.name, key) for key in record.cells}
        redone = set(self.settings.redo) & definition.estimators.keys()
        goals = []
        for key, stock in stocks.items():
            if names := (redone & stock.stored.keys()) | (reviewed.retried & stock.failed.keys()):
                cell = work.cells.get(key) or work.preparer.restore(key, record.inputs)
                goals.append(
                    (cell, {name: stock.stored[name][-1][1] for name in cell.job.estimators if name in names})
                )
        for cell, counts in goals:
            for name in counts:
                where = pc.field("estimator") == name
                if name not in redone:
                    failures = itertools.starmap(range, stocks[cell.job.cell].failed[name])
                    where &= pc.field("replication").isin(list(itertools.chain.from_iterable(failures)))
                self.study.drop(definition.name, cell.job.cell, where)
            del self._stocks[definition.name, cell.job.cell]
        stored = {name for stock in stocks.values() for name in stock.stored}
        abandoned = record.estimators.keys() - stored - definition.estimators.keys()
        for name in abandoned:
            del record.estimators[name]
            for cell_record in record.cells.values():
                cell_record.replications.pop(name, None)
        for name, code in reviewed.fingerprints.items():
            if name in stored or name in work.estimators:
                record.estimators[name] = EstimatorRecord(code, recording.origin_of(definition, name))
        return goals

    def _fill(self, goals: list[_Goal]) -> None:
        backlogs = []
        for cell, wanted in goals:
            job = cell.job
            planned = self.study.manifest.scenarios[job.scenario].cells[job.cell].replications
            planned |= {name: max(count, planned.get(name, 0)) for name, count in wanted.items()}
            lacking = missing(wanted, self._stock(job.scenario, job.cell).stored)
            backlogs += [Backlog(job, names, ranges) for names, ranges in lacking.items()]
        if not backlogs:
            return
        self.study.save_manifest()
        self.watch.expect(backlogs)
        for computed in self._compute(backlogs):
            for job, rows in self.watch.admit(*computed):
                self.study.append(job.scenario, job.cell, rows)
                self._stocks.pop((job.scenario, job.cell), None)
        self.watch.conclude()

    def _fill_to_precision(self, works: list[Work], goal: float) -> None:
        looks = [
            (w, cell, min(precision.FIRST_LOOK, w.replications)) for w in works for cell in w.cells.values()
        ]
        while looks:
            self._fill([_goal(*look) for look in looks])
            waiting, looks = looks, []
            for work, cell, count in waiting:
                later = precision.next_look(self.study, cell, work.estimators, count, goal)
                capped = later is not None and count >= work.replications
                self.study.manifest.scenarios[cell.job.scenario].cells[cell.job.cell].capped = capped
                if capped:
                    where = f"{cell.job.scenario} {cell_text(cell.cell)}".strip()
                    self.progress.notify(
                        f"{where} hit the cap of {count:,} replications before precision {goal:g}"
                    )
                elif later:
                    looks.append((work, cell, min(later, work.replications)))

    def _compute(self, backlogs: list[Backlog]) -> Iterator[tuple[Job, Rows]]:
        return drive(self.executor, backlogs, self.progress) if backlogs else iter(())

    def _stock(self, scenario: str, cell: str) -> Stock:
        if (scenario, cell) not in self._stocks:
            stock = self._stocks[scenario, cell] = self.study.repaired_stock(
                scenario, cell, self.progress.notify
            )
            for name in stock.succeeded.keys() - set(self.settings.redo):
                self.watch.trust(scenario, name)
        return self._stocks[scenario, cell]


def _goal(work: Work, cell: PreparedCell, count: int) -> _Goal:
    return cell, dict.fromkeys(work.estimators_in(cell), count)
