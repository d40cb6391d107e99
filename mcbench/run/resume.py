"""What a run must establish before it adds to stored rows."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

from mcbench.errors import InputError
from mcbench.run import recheck as resuming
from mcbench.run.request import Settings, Work
from mcbench.store.manifest import ScenarioRecord
from mcbench.store.reader import Stock, StoredStudy
from mcbench.study.cells import cell_from_key, cell_text
from mcbench.study.provenance import fingerprint, sampler_fingerprint

_TRUTH_TOLERANCE = 1e-9  # quadrature differs by this much between library versions


class Review(NamedTuple):
    fingerprints: dict[str, str]
    sampler_fingerprint: str
    truths: dict[str, dict[str, float]]  # today's, for the stored cells
    retried: set[str]  # estimators whose failures are to run again


def review(
    study: StoredStudy,
    work: Work,
    stocks: dict[str, Stock],
    settings: Settings,
    compute: resuming.Compute,
    notify: Callable[[str], None],
) -> Review:
    """Refuse a design or code that contradicts the stored rows. Nothing is changed here."""
    definition = work.definition
    fingerprints = {
        name: fingerprint(
            definition, name, next((c.job.targets.get(name) for c in work.cells.values()), None)
        )
        for name in definition.estimators
    }
    sampler = sampler_fingerprint(definition)
    stored = {name for stock in stocks.values() for name in stock.stored}
    if not stored:
        return Review(fingerprints, sampler, {}, set())
    record = study.manifest.scenarios[definition.name]
    if set(definition.parameters) != set(record.parameters):
        raise InputError(
            f"{study.folder} has {definition.name!r} with the parameters [{', '.join(record.parameters)}], "
            f"and now they are [{', '.join(definition.parameters)}]; choose another folder"
        )
    redone = stored & fingerprints.keys() & set(settings.redo)
    kept, truths = stored - redone, _truths(record, work)
    if kept and not settings.allow_differences:
        _check_truths(study, record, truths)
        if not kept & fingerprints.keys() and record.sampler_fingerprint != sampler:
            raise InputError(
                f"the sampling step may have changed, and none of the estimators in {study.folder} "
                f"({', '.join(sorted(kept))}) is left to check it with; choose another folder, or pass "
                "--allow-differences if it draws what it did"
            )
    changed = {
        name
        for name in kept & fingerprints.keys()
        if record.estimators[name].fingerprint != fingerprints[name]
    }
    findings = resuming.spot_check(study, work, stocks, changed | redone, compute)
    for name in sorted(redone & findings.differences.keys() - findings.working):
        raise InputError(f"{name!r} now fails, so its stored rows are kept: {findings.differences[name]}")
    differences = {name: text for name, text in findings.differences.items() if name not in redone}
    if differences and not settings.allow_differences:
        raise resuming.refusal(study, differences)
    for name, difference in differences.items():
        notify(f"going on, although {name!r} differs {difference}")
    for name in sorted(findings.mended - redone):
        notify(f"{name!r} now succeeds where it failed, so its failures are run again")
    return Review(
        fingerprints, sampler, truths, set(work.estimators) if settings.retry_failed else findings.mended
    )


def _truths(record: ScenarioRecord, work: Work) -> dict[str, dict[str, float]]:
    truths = {}
    for key in record.cells:
        with contextlib.suppress(InputError):  # a cell that today's code cannot run keeps its truth
            truths[key] = (work.cells.get(key) or work.preparer.restore(key, record.inputs)).truth
    return truths


def _check_truths(study: StoredStudy, record: ScenarioRecord, truths: dict[str, dict[str, float]]) -> None:
    for key, truth in truths.items():
        for target, old in record.cells[key].truth.items():
            if not math.isclose(old, new := truth.get(target, old), rel_tol=_TRUTH_TOLERANCE):
                where = f" at {text}" if (text := cell_text(cell_from_key(key))) else ""
                raise InputError(
                    f"the truth of {target!r}{where} was {old!r} in {study.folder}, and is now {new!r}; pass "
                    "--allow-differences to judge the stored estimates by the new one, "
                    "or choose another folder"
                )
