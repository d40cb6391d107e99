"""The asv suite. Benchmarks run in forks of one process, so what is imported here is paid for once."""

import scipy.stats  # noqa: F401

from mcbench import methods

for _name in dir(methods):
    getattr(methods, _name)
