"""A run's way of computing, opened only if it is needed."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from mcbench.cluster.executor import Executor
from mcbench.cluster.options import open_executor
from mcbench.run.progress import Progress
from mcbench.run.request import Settings
from mcbench.study.jobs import Computed, Task, merged
from mcbench.study.work import Work

if TYPE_CHECKING:
    from mcbench.study.code.packing import Packer


class Workers:
    def __init__(self, settings: Settings, progress: Progress, stack: contextlib.ExitStack) -> None:
        self.works: Sequence[Work] = ()  # whose code is packed at the first task
        self._settings, self._progress, self._stack = settings, progress, stack

    def start_early(self) -> None:
        """Local processes can start while the study is planned. Batch jobs wait until the input is sound."""
        if self._settings.cluster.local_workers and not self._settings.cluster.dashboard:
            self._executor  # noqa: B018

    def compute(self, tasks: Sequence[Task]) -> Iterator[list[Computed]]:
        if not tasks:
            return
        from mcbench.cluster.drive import drive

        for finished in drive(self._executor, self._code, tasks, self._progress):
            for notice in (notice for computed in finished for notice in computed.notices):
                self._progress.warn_once(notice)
            yield finished

    @functools.cached_property
    def _executor(self) -> Executor:
        settings, notify = self._settings, self._progress.notify
        opened = open_executor(settings.cluster, settings.timeout, settings.allow_differences, notify)
        return self._stack.enter_context(opened)

    @functools.cached_property
    def _code(self) -> "Packer":
        from mcbench.study.code.packing import Packer

        return Packer(merged([work.program for work in self.works]))
