"""Monte Carlo methods on plain arrays and callables.

Densities are logs, points are (n, d), tables of densities are (states, draws), and randomness is an
explicit `rng`. The public names are listed in `__init__.pyi`, and each is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
