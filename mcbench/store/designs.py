"""Joining the manifests of studies that have one design, and naming the difference where they do not."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mcbench.store.manifest import CellRecord, Manifest, ScenarioRecord
from mcbench.study.cells import cell_from_key, cell_text

TRUTH_TOLERANCE = 1e-9  # quadrature differs by this much between library versions


def conflicts(ours: Manifest, theirs: Manifest) -> Iterator[str]:
    """What makes their rows those of another study, whatever the user allows."""
    if ours.seed != theirs.seed:
        yield f"its seed is {theirs.seed}, not {ours.seed}"
    if ours.scenarios.keys().isdisjoint(theirs.scenarios):
        yield f"its scenarios are {_listed(theirs.scenarios)}, not {_listed(ours.scenarios)}"
    for name, own, other in _common(ours.scenarios, theirs.scenarios):
        if set(own.parameters) != set(other.parameters):
            yield f"its parameters of {name!r} are {_listed(other.parameters)}, not {_listed(own.parameters)}"


def differences(ours: Manifest, theirs: Manifest) -> Iterator[str]:
    """Runs may differ in their cells, estimators and replications. Shards of one study may not."""
    are_shards = ours.shards and theirs.shards
    if are_shards and ours.scenarios.keys() != theirs.scenarios.keys():
        yield f"its scenarios are {_listed(theirs.scenarios)}, not {_listed(ours.scenarios)}"
    for name, own, other in _common(ours.scenarios, theirs.scenarios):
        if own.level != other.level:
            yield f"its level of {name!r} is {other.level}, not {own.level}"
        if are_shards and (odd := own.cells.keys() ^ other.cells.keys()):
            yield f"its grid of {name!r} differs: only one of them has {cell_text(cell_from_key(min(odd)))}"
        for key, cell, twin in _common(own.cells, other.cells):
            where = ", ".join(filter(None, (repr(name), cell_text(cell_from_key(key)))))
            if are_shards and cell.replications != twin.replications:
                yield f"its replications in {where} are {twin.replications}, not {cell.replications}"
            for target, truth, other_truth in _common(cell.truth, twin.truth):
                if not math.isclose(truth, other_truth, rel_tol=TRUTH_TOLERANCE):
                    yield f"its truth of {target!r} in {where} is {other_truth!r}, not {truth!r}"
            for setup, digest, other_digest in _common(cell.setups, twin.setups):
                if digest != other_digest:
                    yield f"its set-up {setup!r} in {where} has another value"
        shared = list(_common(own.estimators, other.estimators))
        if changed := [estimator for estimator, one, two in shared if one.fingerprint != two.fingerprint]:
            yield f"its code of {_listed(changed)} in {name!r} differs{_cause(ours, theirs)}"
        elif not shared and own.sampler_fingerprint != other.sampler_fingerprint:
            yield f"its code of the sampling step in {name!r} differs{_cause(ours, theirs)}"


def united(ours: Manifest, theirs: Manifest) -> Manifest:
    """Its `shards` are those of either, while both are shards."""
    scenarios = theirs.scenarios | ours.scenarios
    scenarios |= {name: _united_scenario(*pair) for name, *pair in _common(ours.scenarios, theirs.scenarios)}
    runs = {(run["started"], run["host"], run.get("shard")): run for run in (*ours.runs, *theirs.runs)}
    shards = sorted({*ours.shards, *theirs.shards}) if ours.shards and theirs.shards else []
    return replace(
        ours, scenarios=scenarios, runs=sorted(runs.values(), key=lambda run: run["started"]), shards=shards
    )


def _united_scenario(ours: ScenarioRecord, theirs: ScenarioRecord) -> ScenarioRecord:
    cells = ours.cells | {key: cell for key, cell in theirs.cells.items() if key not in ours.cells}
    cells |= {key: _united_cell(*pair) for key, *pair in _common(ours.cells, theirs.cells)}
    estimators = ours.estimators | {n: e for n, e in theirs.estimators.items() if n not in ours.estimators}
    for name, own, other in _common(ours.estimators, theirs.estimators):
        # Rows of two codes have no fingerprint, so that the next run checks them.
        fingerprint = own.fingerprint * (own.fingerprint == other.fingerprint)
        estimators[name] = replace(own, fingerprint=fingerprint, checked=own.checked or other.checked)
    figures = {(own.id, own.reading) for own in ours.published}
    return replace(
        ours,
        cells=cells,
        estimators=estimators,
        inputs=theirs.inputs | ours.inputs,
        published=[
            *ours.published,
            *(own for own in theirs.published if (own.id, own.reading) not in figures),
        ],
        figures=theirs.figures | ours.figures,
    )


def _united_cell(ours: CellRecord, theirs: CellRecord) -> CellRecord:
    counts = {name: max(count, ours.replications.get(name, 0)) for name, count in theirs.replications.items()}
    return replace(
        ours,
        truth=ours.truth | theirs.truth | ours.truth,
        replications=ours.replications | counts,
        setups=theirs.setups | ours.setups,
        theory=ours.theory or theirs.theory,
        capped=ours.capped or theirs.capped,
    )


def _cause(ours: Manifest, theirs: Manifest) -> str:
    if not (ours.runs and theirs.runs):
        return ""
    first, second = ours.runs[-1], theirs.runs[-1]
    causes = [
        f"{library} {other}, not {own}"
        for library, own, other in _common(first["versions"], second["versions"])
        if own != other
    ]
    known = set(first["scenario_hashes"].values())
    causes += [
        f"another text of {file}" for file, text in second["scenario_hashes"].items() if text not in known
    ]
    return f" ({'; '.join(causes) or 'in a module that it imports, or a global that it reads'})"


def _common(ours: dict[str, Any], theirs: dict[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    return ((key, value, theirs[key]) for key, value in ours.items() if key in theirs)


def _listed(names: Any) -> str:
    return ", ".join(map(repr, names)) or "none"
