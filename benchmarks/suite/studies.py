"""The machinery around a scenario: the store, summaries, Dask and start-up."""

import shutil
import tempfile
from pathlib import Path

import mcbench as mc
from mcbench.store.writer import open_for_writing
from mcbench.study.prepare import Preparer
from mcbench.study.replicate import Chunk, replicate
from mcbench.study.scenario import definition_of


def _trivial() -> mc.Scenario:
    scenario = mc.Scenario("trivial", truth=0.5)
    for name in ("first", "second"):
        scenario.estimator(lambda rng: mc.Estimate(rng.random(), 0.3, diagnostics={"ess": 1}), name=name)
    return scenario


class Store:
    def setup(self) -> None:
        job = Preparer(definition_of(_trivial()), 0).prepare({}).job
        chunks = (Chunk(range(start, start + 500), ("first", "second")) for start in range(0, 10_000, 500))
        self.rows = [replicate(job, chunk) for chunk in chunks]
        self.time_append_and_compact()

    def time_append_and_compact(self) -> None:
        with tempfile.TemporaryDirectory() as folder, open_for_writing(Path(folder), 0) as study:
            for rows in self.rows:
                study.append("trivial", "{}", rows)
            study.compact()

    def peakmem_append_and_compact(self) -> None:
        self.time_append_and_compact()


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
    params = ["serial", "dask"]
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
