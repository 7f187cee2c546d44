"""Set aside limits such as 1e9 or 1e30 that stand for "no limit".

They would ruin the starting point. Nothing is assumed: the answer is checked against them, and
they come back if it fails.
"""

from dataclasses import replace

import numpy as np

from .model import Model

SMALLEST_STAND_IN = 1e7
MIN_JUMP = 1e3  # from the next smaller limit


def cutoffs(model: Model) -> list[float]:
    """The sizes from which limits look like stand-ins, in rising order, then infinity."""
    loose = np.concatenate([-model.row_lower, model.row_upper, -model.lower, model.upper])
    loose = loose[np.isfinite(loose)]
    if loose.max(initial=0) < SMALLEST_STAND_IN:
        return [np.inf]
    # A limit that excludes zero, as every equation's does, is meant.
    meant = max(-loose.min(), 1.0)
    sizes = np.unique(np.append(loose[loose > meant], meant))
    jumps = (sizes[1:] >= MIN_JUMP * sizes[:-1]) & (sizes[1:] >= SMALLEST_STAND_IN)
    return [*sizes[1:][jumps].tolist(), np.inf]


def without_far_limits(model: Model, cutoff: float) -> Model:
    if cutoff == np.inf:
        return model
    return replace(
        model,
        row_lower=np.where(model.row_lower <= -cutoff, -np.inf, model.row_lower),
        row_upper=np.where(model.row_upper >= cutoff, np.inf, model.row_upper),
        lower=np.where(model.lower <= -cutoff, -np.inf, model.lower),
        upper=np.where(model.upper >= cutoff, np.inf, model.upper),
    )
