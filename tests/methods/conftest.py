import warnings
from typing import NamedTuple

import numpy as np
import pytest

from mcbench import MonteCarloWarning


class Heard(NamedTuple):
    """Seeded runs of a method, and each one's warnings as one string."""

    estimates: list
    messages: list[str]

    def share(self, words=""):
        """Of the runs that warned, in these words."""
        return np.mean([bool(message) and words in message for message in self.messages])

    def silently_wrong(self, truth):
        pairs = zip(self.estimates, self.messages, strict=True)
        return np.mean([abs(run.value - truth) > 4 * run.std_error and not said for run, said in pairs])


@pytest.fixture
def listen():
    def runs(method, times):
        heard = Heard([], [])
        for rng in np.random.default_rng(0).spawn(times):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", MonteCarloWarning)
                heard.estimates.append(method(rng))
            heard.messages.append(" ".join(str(warning.message) for warning in caught))
        return heard

    return runs
