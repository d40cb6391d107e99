"""Measure mcbench beside its peers. Each comparison also checks that both sides give the same answer."""

import argparse
import importlib
import importlib.metadata

from benchmarks.peers import joblib_loop
from benchmarks.peers.measure import Ratio
from benchmarks.publish import machine, publish
from mcbench.cluster.threads import one_thread
from mcbench.report.digits import plain
from mcbench.report.sheet import Sheet, as_text

COMPARISONS = ("plain_script", "joblib_loop", "dask_tasks", "mbar", "garch", "vegas_package")


def _row(ratio: Ratio) -> list[str]:
    gain = ratio.peer / ratio.ours
    target = f"{ratio.target:.2g}×{', missed' * (gain < ratio.target)}" if ratio.target else ""
    costs = f"{plain(ratio.peer)} / {plain(ratio.ours)} {ratio.unit}"
    return [ratio.task, ratio.peer_name, costs, f"{plain(float(f'{gain:.3g}'))}×", target, ratio.note]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(COMPARISONS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that they run")
    parser.add_argument("--write", action="store_true", help="put the table in docs/performance.md")
    arguments = parser.parse_args()
    if arguments.write and (arguments.quick or arguments.names):
        parser.error("--write needs every comparison at full size")
    rows: list[list[str]] = []
    for name in arguments.names or COMPARISONS:
        module = importlib.import_module(f"benchmarks.peers.{name}")
        with one_thread():
            rows += map(_row, module.compare(arguments.quick))
    peers = ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in ("dask", "joblib", "pymbar", "vegas")
    )
    headers = ["task", "peer", "peer / mcbench", "ratio", "target", "note"]
    sheet = Sheet("", headers, rows, {3}, [f"Measured on {machine()}, {peers}."])
    sheets = {"peers": sheet}
    if "joblib_loop" in (arguments.names or COMPARISONS):
        sheets["commands"] = Sheet(
            "", ["command", "measured", "target"], joblib_loop.commands(arguments.quick)
        )
    for marker, sheet in sheets.items():
        print(as_text(sheet))
        if arguments.write:
            publish("docs/performance.md", marker, sheet)


if __name__ == "__main__":
    main()
