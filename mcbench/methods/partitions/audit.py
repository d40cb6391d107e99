"""Whether a run of Vegas, in one box or several, can support its standard error."""

import math
from dataclasses import dataclass, field

import numpy as np

from mcbench.methods.arrays import Floats
from mcbench.methods.caution import caution
from mcbench.methods.estimate import Estimate
from mcbench.methods.forgotten import Source, has_forgotten
from mcbench.methods.partitions.sketch import Sketch
from mcbench.methods.weight_checks import warn_of_weights

_ROUNDING = 1e-12


@dataclass
class Audit:
    """The maps that were drawn from, sketches of the `earlier` ones' draws, and each late draw's `parts`.

    A part is what a draw adds to its stage's estimate. `largest` is the greatest from a `final` map.
    """

    earlier: list[Source] = field(default_factory=list)
    sketches: list[Sketch] = field(default_factory=list)
    final: list[Source] = field(default_factory=list)
    parts: list[Floats] = field(default_factory=list)
    largest: float = 0.0

    def absorb(self, other: "Audit") -> None:
        """Take in the record of another box or map."""
        self.earlier += other.earlier
        self.sketches += other.sketches
        self.final += other.final
        self.parts += other.parts
        self.largest = max(self.largest, other.largest)

    def report(self, estimate: Estimate, remedy: str) -> dict[str, float]:
        """Warn if need be, and give the diagnostics."""
        if self.sketches and self._has_forgotten(estimate):
            caution(
                "the map has dropped a region in which earlier draws found a share of the integral, so the "
                f"estimate may be wrong by more than its standard error; {remedy}"
            )
        return warn_of_weights("the integrand", remedy, np.concatenate(self.parts))

    def _has_forgotten(self, estimate: Estimate) -> bool:
        sketch = Sketch.joined(self.sketches)
        certain = sketch.chances == 1
        error = max(estimate.std_error or 0.0, _ROUNDING * abs(estimate.value))
        return has_forgotten(
            sketch.points[certain],
            sketch.log_heights[certain],
            earlier=self.earlier,
            final=self.final,
            log_largest=math.log(self.largest) if self.largest else -math.inf,
            log_error=math.log(error) if error else -math.inf,
        )
