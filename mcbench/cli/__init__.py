"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import contextvars
import io
import os
import signal
import stat
import sys
import warnings
from collections.abc import Sequence
from types import FrameType

import click

import mcbench
from mcbench.cli import analyse, arrays, browse, execute, gate
from mcbench.cluster.threads import limit_from_the_start
from mcbench.errors import InputError, MonteCarloWarning, RunError, on_command_line


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(mcbench.__version__, message="mcbench %(version)s", help="Show the version.")
def app() -> None:
    """Replication studies and benchmarks for Monte Carlo integration."""


for _module in (browse, execute, arrays, analyse, gate):
    for _command in vars(_module).values():
        if isinstance(_command, click.Command):
            app.add_command(_command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 when done, 2 for wrong input, 1 if a run could not go on, and 130 if interrupted."""
    limit_from_the_start()
    signal.signal(signal.SIGTERM, _interrupt)  # what a batch system sends at the wall time
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a job's locale may have no µ or ×
    with warnings.catch_warnings():
        warnings.simplefilter("default", MonteCarloWarning)
        warnings.showwarning = lambda message, *_: print(f"mcbench: warning: {message}", file=sys.stderr)
        try:
            context = contextvars.copy_context()
            context.run(on_command_line.set, True)
            context.run(app, arguments, prog_name="mcbench")
        except (InputError, RunError, OSError) as error:
            print(f"mcbench: error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)


def _interrupt(number: int, _frame: FrameType | None) -> None:
    signal.signal(number, lambda *_: None)  # a shell repeats it, which would cut short the clearing up
    if number == signal.SIGHUP:
        for stream in (1, 2):
            if stat.S_ISCHR(os.fstat(stream).st_mode):  # the terminal is gone, and writing to it would fail
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    raise KeyboardInterrupt
