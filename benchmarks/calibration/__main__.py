"""Measure every promised rate, and rewrite the table in docs/calibration.md. Exits 1 if one is missed."""

import math
import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.calibration.promises import PROMISES
from benchmarks.publish import publish
from mcbench.cluster.threads import one_thread
from mcbench.report.sheet import Sheet, as_text

STUDIES, LARGE_STUDIES, LARGE = 2000, 1000, 10_000


def _rates(number: int) -> list[float]:
    promise = PROMISES[number]
    with one_thread():
        return [promise.rate(size, LARGE_STUDIES if size >= LARGE else STUDIES) for size in promise.sizes]


def main() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for promise, rates in zip(PROMISES, pool.map(_rates, range(len(PROMISES))), strict=True):
            bound = (
                "none"
                if promise.bound is None
                else f"{'≤' if promise.at_most else '≥'} {100 * promise.bound:g}"
            )
            found = " / ".join(f"{100 * rate:.1f}" for rate in rates)
            sizes, missed = (
                " / ".join(f"{size:,}" for size in promise.sizes),
                not all(map(promise.is_kept, rates)),
            )
            rows.append([promise.event, promise.law, sizes, found, bound + ", missed" * missed])
    errors = " and ".join(f"{100 * math.sqrt(0.05 * 0.95 / count):.1f}" for count in (STUDIES, LARGE_STUDIES))
    note = (
        f"Each rate is from {STUDIES:,} seeded studies, or {LARGE_STUDIES:,} from R = {LARGE:,}. "
        f"A rate of 5% or 95% then has a standard error of {errors} points. Ranks and scores "
        "have a quarter as many studies, and twice that error."
    )
    sheet = Sheet("", ["event", "errors", "R", "found, %", "promised, %"], rows, notes=[note], leading=1)
    print(as_text(sheet))
    publish("docs/calibration.md", "calibration", sheet)
    sys.exit(any(row[-1].endswith("missed") for row in rows))


if __name__ == "__main__":
    main()
