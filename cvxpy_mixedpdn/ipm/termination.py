"""Notice when more iterations will not help. What that means is for the caller to prove."""

import math

from ..linalg._vector import max_norm
from .iterate import Iterate
from .standard_form import StandardForm

PROGRESS = 0.9
PATIENCE = 15
LATE_PATIENCE, LATE_ERROR = 10, 1e-7
# An error this far below the largest one does not count as progress.
RELEVANT_FRACTION = 1e-4
EXHAUSTED_GAP = 1e-20
# An iterate that rules out all points up to this multiple of itself suggests there is none.
DIVERGENCE = 1e3


class Progress:
    def __init__(self, problem: StandardForm) -> None:
        self._b_size = max(problem.b_size, max_norm(problem.widths))
        self._least = [math.inf] * 3
        self._least_error = math.inf
        self._idle = 0

    def stalled(self, at: Iterate) -> bool:
        if at.error == math.inf:
            return True
        self._idle += 1
        self._least_error = min(self._least_error, at.error)
        relevant = RELEVANT_FRACTION * min(at.error, 1.0)
        for k, value in enumerate((at.primal_error, at.dual_error, at.products)):
            if value < PROGRESS * self._least[k]:
                self._least[k] = value
                if self._idle and _matters(at, k, relevant):
                    self._idle = 0
        exhausted = at.degree > 0 and at.complementarity < EXHAUSTED_GAP
        return exhausted or self._idle >= (
            LATE_PATIENCE if self._least_error < LATE_ERROR else PATIENCE
        )

    def diverging(self, at: Iterate) -> bool:
        """Whether y looks like a Farkas certificate, or x like a ray."""
        point = at.point
        if at.by > max(at.cx, 0):
            return at.by > DIVERGENCE * (at.gradient_size + at.dual_norm) * (1 + abs(at.x).sum())
        if at.cx < min(at.by, 0):
            multipliers = abs(point.y).sum() + point.dual[point.n :].sum()
            resistance = (self._b_size + at.primal_norm) * (1 + multipliers) + at.xPx
            return -at.cx > DIVERGENCE * resistance
        return False


def _matters(at: Iterate, k: int, relevant: float) -> bool:
    """Of the primal residual, the dual residual and the products, whether the k-th does."""
    if (at.primal_error, at.dual_error, at.complementarity)[k] >= relevant:
        return True
    # Beside large multipliers, even a tiny primal residual holds the objective back.
    return k == 0 and abs(float(at.r_p @ at.point.y)) >= relevant * at.objective_size
