"""Progress and notices, on standard error."""

import sys
import time
import warnings
from typing import Any

from mcbench.errors import MonteCarloWarning

_FIRST_LINE_SECONDS, _LINE_SECONDS = 2.0, 15.0


class Progress:
    """A bar on a terminal or in a notebook, and plain lines elsewhere. Notices appear even without `show`."""

    def __init__(self, show: bool = True) -> None:
        self._show, self._start = show, time.monotonic()
        self._next_line, self._waiting = _FIRST_LINE_SECONDS, False
        self._bar: Any = None
        self._output: Any = None  # in a notebook
        self._warned: set[str] = set()

    def advance(self, done: int, total: int, seconds_left: float | None, threads: int) -> None:
        if not self._show:
            return
        state = f"{done:,} of {total:,} replications"
        if not threads:
            state += ", waiting for workers"
        elif seconds_left is not None and done < total:
            state += f", about {duration(seconds_left)} left"
        age = time.monotonic() - self._start
        if _in_notebook():
            if age >= self._next_line - _FIRST_LINE_SECONDS / 2:
                self._display(f'<progress value="{done}" max="{total}"></progress> {state}')
                self._next_line = age + _FIRST_LINE_SECONDS
        elif sys.stderr.isatty():
            self._draw(done, total, state)
        elif age >= self._next_line or (self._waiting != (not threads) and age > _FIRST_LINE_SECONDS):
            print(state, file=sys.stderr, flush=True)
            # Lines thin out, so that a week's run leaves a log that can be read.
            self._next_line, self._waiting = age + max(_LINE_SECONDS, age / 20), not threads

    def notify(self, message: str) -> None:
        print(f"mcbench: {message}", file=sys.stderr, flush=True)

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, MonteCarloWarning, stacklevel=2)

    def finish(self, message: str) -> None:
        if self._show and _in_notebook():
            self._display(f"mcbench: {message}")
        elif self._show:
            self.notify(message)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def _display(self, markup: str) -> None:
        """One line that is rewritten in place, which needs no widget extension."""
        from IPython.display import HTML, display

        if self._output is None:
            self._output = display(HTML(markup), display_id=True)
        else:
            self._output.update(HTML(markup))

    def _draw(self, done: int, total: int, state: str) -> None:
        if self._bar is None:
            from rich import console, progress

            columns = (
                progress.BarColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}"),
            )
            self._bar = progress.Progress(
                *columns, console=console.Console(stderr=True), transient=True, refresh_per_second=2
            )
            self._bar.add_task(state)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=state)


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{max(seconds, 0):.1f} s"
