"""Whether cross-entropy has left one of an event's causes behind."""

from collections.abc import Sequence

import numpy as np

from mcbench.methods.adaptive.stage import AdaptiveStage

_LEAST_STRAYS, _LEAST_SHARE = 3, 0.1


def strayed(
    climbing: Sequence[AdaptiveStage], levels: Sequence[float], last: AdaptiveStage, log_error: float
) -> bool:
    """Whether some stage's elite had a group that scored high for a reason that the last proposal ignores.

    With one cause, the last proposal favours elite draws over most others of their stage. Draws from a second
    cause are favoured no more than any. They matter only if it hardly reaches them: if one, as a draw of the
    last stage, would add ten standard errors to that stage's estimate.
    """
    for stage, level in zip(climbing, levels, strict=False):
        log_p = stage.log_weights + stage.proposal.log_density(stage.points)
        possible = log_p > -np.inf
        elite = stage.values[possible] >= level
        if not elite.any():
            continue
        log_weights = log_p[possible] - last.proposal.log_density(stage.points[possible])
        limit = max(float(np.median(log_weights)), log_error + np.log(10 * len(last.points)))
        # An elite that is much of its stage reaches into the less favoured half in any case.
        share = _LEAST_SHARE + elite.mean()
        if np.count_nonzero(log_weights[elite] > limit) >= max(_LEAST_STRAYS, share * elite.sum()):
            return True
    return False
