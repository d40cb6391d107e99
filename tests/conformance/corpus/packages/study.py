"""A package with relative imports, a namespace package, and imports that are late or by a computed name."""

import importlib

from toolbox import spread

import mcbench as mc

study = mc.Scenario("packages", grid={"rule": ["low", "high"]})
EXPECTED = {"relative": 3, "late": 7, "namespace": 11, "computed": 15}
study.estimator(lambda rng: spread.width() + rng.random() / 100, name="relative")


@study.estimator
def late(rng):
    import late_constants

    return late_constants.SEVEN + rng.random() / 100


@study.estimator
def namespace(rng):
    from loose.inner import eleven

    return eleven.VALUE + rng.random() / 100


@study.estimator
def computed(rng, rule):
    return importlib.import_module(f"toolbox.rule_{rule}").VALUE + rng.random() / 100
