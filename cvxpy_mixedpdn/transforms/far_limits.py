"""Set aside limits such as 1e9 or 1e30 that stand for "no limit".

They would ruin the starting point. Nothing is assumed: the answer is checked against them, and
they come back if it fails.
"""

from dataclasses import replace

import numpy as np

from ..linalg._vector import finite_range
from ..linalg.types import Floats
from ..model.model import Model
from .scale import largest_entries, no_scaling

SMALLEST_STAND_IN = 1e7
MIN_JUMP = 1e3  # from the next smaller limit


def cutoffs(model: Model) -> list[float]:
    """The sizes from which limits look like stand-ins, in rising order, then infinity."""
    if (
        finite_range(model.row_lower, model.row_upper, model.lower, model.upper)[1]
        < SMALLEST_STAND_IN
    ):
        return [np.inf]
    loose = _finite(*_row_looseness(model), -model.lower, model.upper)
    # A limit that excludes zero, as every equation's does, is meant.
    meant = max(-loose.min(), 1.0)
    sizes = np.unique(np.append(loose[loose > meant], meant))
    jumps = (sizes[1:] >= MIN_JUMP * sizes[:-1]) & (sizes[1:] >= SMALLEST_STAND_IN)
    return [*sizes[1:][jumps].tolist(), np.inf]


def without_far_limits(model: Model, cutoff: float) -> Model:
    if cutoff == np.inf:
        return model
    below, above = _row_looseness(model)
    return replace(
        model,
        row_lower=np.where(below >= cutoff, -np.inf, model.row_lower),
        row_upper=np.where(above >= cutoff, np.inf, model.row_upper),
        lower=np.where(model.lower <= -cutoff, -np.inf, model.lower),
        upper=np.where(model.upper >= cutoff, np.inf, model.upper),
    )


def _row_looseness(model: Model) -> list[Floats]:
    """How far the limits lie below and above zero. One as large as its row's entries is near."""
    entries = np.maximum(largest_entries(model.A, *no_scaling(model.A))[0], 1.0)
    sides = -model.row_lower, model.row_upper
    return [np.where(abs(side) < MIN_JUMP * entries, side / entries, side) for side in sides]


def _finite(*limits: Floats) -> Floats:
    values = np.concatenate([*limits, [0.0]])
    return values[np.isfinite(values)]
