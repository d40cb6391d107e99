"""The entries that the tracks come with."""

import importlib.util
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


_PLAIN, _SOBOL = ours.on_cube("PlainMonteCarlo"), ours.on_cube("ScrambledSobol")
_VEGAS = ours.on_cube("vegas")
ENTRIES = {
    "cubature": {
        "plain": Entry(_PLAIN),
        "sobol": Entry(_SOBOL),
        "antithetic": Entry(ours.on_cube("AntitheticReflections")),
        "antithetic-grid": Entry(ours.on_cube("StratifiedGrid", antithetic=True)),
        "latin": Entry(ours.on_cube("LatinHypercube")),
        "latin-array": Entry(ours.on_cube("RandomisedArray", latin=True)),
        "vegas": Entry(_VEGAS),
        "split-vegas": Entry(ours.on_cube("split_vegas")),
        "miser": Entry(ours.on_cube("miser"), replications=16),
        "divonne": Entry(ours.on_cube("divonne"), replications=8),
        "beta-mixture": Entry(ours.on_cube("beta_mixture"), replications=8),
        "scipy-sobol": Entry(scipy_qmc.sobol, "scipy"),
        "qmcpy-lattice": Entry(qmcpy_lattice.lattice, "qmcpy"),
        "vegas-package-adapting": Entry(vegas_package.adapting, "vegas"),
        "vegas-package-frozen": Entry(vegas_package.frozen, "vegas"),
    },
    "rare-events": {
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
        "plain": Entry(ours.from_prior),
        "vegas": Entry(ours.on_likelihood(_VEGAS)),
        "amis": Entry(ours.amis, replications=8),
        "dynesty": Entry(dynesty_nested.nested, "dynesty", 4),
        "nautilus": Entry(nautilus_networks.nested, "nautilus", 4),
    },
}


def enter_all(track: Track) -> None:
    for name, (function, package, replications) in ENTRIES[track.name].items():
        if package and importlib.util.find_spec(package) is None:
            track.leave_out(name, f'{package} is not installed; pip install ".[peers]" in a clone of mcbench')
        else:
            track.enter(function, name, replications=replications, sizes=shipped_sizes(track.name, name))
