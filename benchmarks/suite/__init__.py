"""The asv suite. Benchmarks run in forks of one process, so what is loaded here is paid for once.

It runs on old commits too, so a benchmark that one of them lacks the code for says so with `needs`.
"""

import scipy.stats  # noqa: F401

import mcbench as mc

for _name in dir(mc.methods):
    getattr(mc.methods, _name)
mc.methods.importance([0.0, 1.0])  # Numba's first kernel takes far longer to load than the others


def needs(is_there: object) -> None:
    if not is_there:
        raise NotImplementedError  # how asv is told to skip
