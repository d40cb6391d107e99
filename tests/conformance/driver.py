"""Runs the study in the current folder in every way, as `driver.py KIND OUT SCHEDULER`."""

import os
import shutil
import sys
import warnings
from pathlib import Path

from distributed import Client

import mcbench as mc
from mcbench.store.writer import StudyWriter
from mcbench.study.catalogue import resolve

REPLICATIONS = 12


def load(kind, home):
    if kind == "file":
        (study,) = resolve(home / "study.py")
        return study, sys.modules["study"].EXPECTED
    from IPython.core.interactiveshell import InteractiveShell

    sys.path.insert(0, str(home))
    shell = InteractiveShell.instance()
    for cell in (home / "study.py").read_text().split("# %%"):
        shell.run_cell(f"#{cell}").raise_error()
    return shell.user_ns["study"], shell.user_ns["EXPECTED"]


def stop_after_storing(study, rows, append=StudyWriter.append):
    append(study, rows)
    raise KeyboardInterrupt


class Hiding(Client):
    """Takes the user's files away before the first task reaches a worker."""

    home = Path.cwd()

    def submit(self, *arguments, **options):
        if self.home.exists():
            shutil.rmtree(self.home)
        return super().submit(*arguments, **options)


def main(kind, out, scheduler):
    warnings.simplefilter("error", mc.MonteCarloWarning)
    warnings.filterwarnings("ignore", ".*agree in every replication")
    study, expected = load(kind, Path.cwd())
    Path(out, "expected").write_text(repr(expected))

    def run(name, **way):
        mc.run(study, replications=REPLICATIONS, out=Path(out, name), progress=False, **way)

    run("local", workers=2)
    append, StudyWriter.append = StudyWriter.append, stop_after_storing
    try:
        run("resumed", workers=1)
    except KeyboardInterrupt:
        StudyWriter.append = append
        shutil.copytree(Path(out, "resumed"), Path(out, "stopped"))
    run("resumed", serial=True)
    run("serial", serial=True)
    os.chdir(out)
    with Hiding(scheduler, set_as_default=False) as client:
        run("blind", client=client)


if __name__ == "__main__":
    main(*sys.argv[1:])
