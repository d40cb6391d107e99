"""The machinery around a scenario: the store, summaries, workers and start-up."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

import mcbench as mc

from . import needs


def _trivial() -> mc.Scenario:
    scenario = mc.Scenario("trivial", truth=0.5)
    for name in ("first", "second"):
        scenario.estimator(lambda rng: mc.Estimate(rng.random(), 0.3, diagnostics={"ess": 1}), name=name)
    return scenario


class WideGrid:
    """Planning, storing and summarising, where the replications themselves cost next to nothing."""

    number, repeat, warmup_time = 1, 3, 0

    def time_run_and_summarize(self) -> None:
        scenario = mc.Scenario("wide", grid={"k": range(200)}, truth=0.5, replications=20)
        scenario.estimator(lambda rng: rng.random(), name="draw")
        with tempfile.TemporaryDirectory() as folder:
            mc.run(scenario, out=folder, serial=True, progress=False)
            mc.summarize(folder)

    def peakmem_run_and_summarize(self) -> None:
        self.time_run_and_summarize()


class Store:
    """Through the store's own interface, so that nothing else is timed."""

    def setup_cache(self) -> str:
        shutil.rmtree("stored", ignore_errors=True)
        mc.run(_trivial(), replications=20_000, out="stored", serial=True, progress=False)
        return "stored"

    def setup(self, study: str) -> None:
        needs(hasattr(mc, "merge"))
        from mcbench.store.reader import StoredStudy
        from mcbench.store.writer import open_for_writing

        self.reader, self.writer = StoredStudy, open_for_writing
        self.time_read(study)

    def time_read(self, study: str) -> None:
        stored = self.reader(study)
        self.rows = stored.rows(stored.manifest.places())

    def time_append_and_compact(self, study: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            shutil.copy(Path(study, "study.json"), folder)
            with self.writer(Path(folder), 0, print) as writer:
                for chunk in np.array_split(np.arange(len(self.rows)), 8):
                    writer.append(self.rows.take(chunk))
                writer.compact()

    def time_merge(self, study: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            mc.merge(study, out=Path(folder, "merged"))


class Summaries:
    def setup_cache(self) -> str:
        shutil.rmtree("study", ignore_errors=True)
        mc.run(_trivial(), replications=100_000, out="study", serial=True, progress=False)
        return "study"

    def setup(self, study: str) -> None:
        self.summarize, self.compare, self.read = mc.summarize, mc.compare, mc.read

    def time_summarize(self, study: str) -> None:
        self.summarize(study)

    def time_compare(self, study: str) -> None:
        self.compare(study)

    def time_read(self, study: str) -> None:
        self.read(study)

    def peakmem_summarize(self, study: str) -> None:
        self.summarize(study)


class Throughput:
    params = ["serial", "workers"]
    param_names = ["way"]
    number, repeat, warmup_time = 1, 3, 0

    def setup(self, way: str) -> None:
        self._run(way, 1)

    def time_trivial_study(self, way: str) -> None:
        self._run(way, 20_000)

    def _run(self, way: str, replications: int) -> None:
        serial = way == "serial"
        mc.run(
            _trivial(),
            replications=replications,
            serial=serial,
            workers=None if serial else 2,
            progress=False,
        )


class StartUp:
    def timeraw_command_line(self) -> str:
        return "import mcbench.cli"

    def timeraw_first_estimate(self) -> str:
        return "import mcbench; mcbench.methods.importance([0.0, 1.0])"


class Commands:
    """Whole commands, which import far more than the command line does."""

    params = ["list", "run normal-t --replications 10 --serial --out"]
    param_names = ["command"]

    def setup(self, command: str) -> None:
        needs(hasattr(mc, "merge"))

    def timeraw_command(self, command: str) -> str:
        return f"""
        import contextlib, io, tempfile
        from mcbench.cli import main
        with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
            try:
                main({command.split()} + [out] * {command.endswith("--out")})
            except SystemExit as ending:
                assert not ending.code
        """
