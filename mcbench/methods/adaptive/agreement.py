"""Whether the early stages of a pooled estimate agree with the late ones."""

import math
from collections.abc import Sequence

from mcbench.methods.adaptive.pooling import pool_stages
from mcbench.methods.caution import caution
from mcbench.methods.estimate import Estimate


def check_agreement(pooled: Estimate, stages: Sequence[Estimate], sizes: Sequence[int]) -> None:
    """Warn if the halves differ by four errors, and pooling them moves the estimate by two.

    A stage whose proposal has not yet found the mass gives a low value with a small error.
    """
    half = len(stages) // 2
    if not half or pooled.std_error is None:
        return
    early = pool_stages(stages[:half], pooling="equal", sizes=sizes[:half])
    late = pool_stages(stages[half:], pooling="equal", sizes=sizes[half:])
    if early.std_error is None or late.std_error is None or pooled.value == stages[-1].value:
        return
    apart = abs(early.value - late.value) > 4 * math.hypot(early.std_error, late.std_error)
    if apart and abs(pooled.value - late.value) > 2 * pooled.std_error + 1e-12 * abs(late.value):
        caution(
            "the early stages disagree with the late ones by more than their errors allow, so the pooled "
            "estimate is unreliable; look at its stages, and use pooling='last' if the late ones have settled"
        )
