"""The entries that the tracks come with."""

import importlib.util
from collections.abc import Mapping
from typing import NamedTuple

from mcbench.scenarios.tracks import _ours as ours
from mcbench.scenarios.tracks.peers import (
    dynesty_nested,
    nautilus_networks,
    openturns_reliability,
    qmcpy_lattice,
    scipy_qmc,
    vegas_package,
)
from mcbench.study.shipped import shipped_sizes
from mcbench.study.track import Track


class Entry(NamedTuple):
    function: ours.Entry
    package: str | None = None  # a peer's
    replications: int | None = None  # fewer than the track's, for one that is slow


_PLAIN, _SOBOL = ours.method("PlainMonteCarlo"), ours.method("ScrambledSobol")
_VEGAS = ours.method("vegas")
ENTRIES = {
    "cubature": {
        "integrate": Entry(ours.method("integrate")),
        "plain": Entry(_PLAIN),
        "sobol": Entry(_SOBOL),
        "antithetic": Entry(ours.method("AntitheticReflections")),
        "antithetic-grid": Entry(ours.method("StratifiedGrid", antithetic=True)),
        "latin": Entry(ours.method("LatinHypercube")),
        "latin-array": Entry(ours.method("RandomisedArray", latin=True)),
        "vegas": Entry(_VEGAS),
        "split-vegas": Entry(ours.method("split_vegas")),
        "miser": Entry(ours.method("miser"), replications=16),
        "divonne": Entry(ours.method("divonne"), replications=8),
        "beta-mixture": Entry(ours.method("beta_mixture"), replications=8),
        "scipy-sobol": Entry(scipy_qmc.sobol, "scipy"),
        "qmcpy-lattice": Entry(qmcpy_lattice.lattice, "qmcpy"),
        "vegas-package-adapting": Entry(vegas_package.adapting, "vegas"),
        "vegas-package-frozen": Entry(vegas_package.frozen, "vegas"),
    },
    "rare-events": {
        "rare-probability": Entry(ours.method("rare_probability")),
        "plain": Entry(ours.counting_failures(_PLAIN)),
        "sobol": Entry(ours.counting_failures(_SOBOL)),
        "cross-entropy": Entry(ours.cross_entropy),
        "openturns-subset": Entry(openturns_reliability.subset, "openturns", 16),
        "openturns-nais": Entry(openturns_reliability.nais, "openturns", 4),
        "openturns-cross-entropy": Entry(openturns_reliability.cross_entropy, "openturns", 16),
        "openturns-form": Entry(openturns_reliability.form, "openturns", 16),
        "openturns-multi-form": Entry(openturns_reliability.multi_form, "openturns", 16),
    },
    "evidence": {
        "evidence": Entry(ours.method("evidence")),
        "plain": Entry(ours.from_prior),
        "vegas": Entry(ours.on_likelihood(_VEGAS)),
        "amis": Entry(ours.amis, replications=8),
        "dynesty": Entry(dynesty_nested.nested, "dynesty", 4),
        "nautilus": Entry(nautilus_networks.nested, "nautilus", 4),
    },
}


def enter_all(track: Track, entries: Mapping[str, Entry] | None = None) -> None:
    for name, (function, package, replications) in (entries or ENTRIES[track.name]).items():
        if package and importlib.util.find_spec(package) is None:
            track.leave_out(name, f'{package} is not installed; pip install ".[peers]" in a clone of mcbench')
        else:
            track.enter(function, name, replications=replications, sizes=shipped_sizes(track.name, name))
