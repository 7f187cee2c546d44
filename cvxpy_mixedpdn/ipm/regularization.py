"""The proximal terms: one on x, which bounds the weights G, and one on y.

Too little of the first and the normal equations lose digits, which shows in the primal residual.
Too much and it holds x back, which shows in the dual residual. It follows whichever is at fault.
"""

from ..linalg.types import Floats
from ._point import row_shifts
from .iterate import Iterate
from .steps import Step

FIRST = 1e-10
LEAST, MOST = 1e-14, 1e-3
FACTOR = 10.0
# A step that multiplies the primal error by this, to a size that matters, is taken back.
SPOILING_GROWTH = 100.0
MATTERS = 1e-3  # as a fraction of the iterate's error, or of the tolerance
# After a step of this length, a residual that keeps this fraction is stuck.
LONG_STEP, STUCK = 0.7, 0.6
EXPLAINED = 0.1  # the fraction of an error that a cause must account for
NEGLIGIBLE_RESIDUAL = 1e-4  # as a fraction of the tolerance


def dual_regularization(at: Iterate, tol: float) -> Floats:
    """What to add to the diagonal of A G A', so that no y doubles to remove a negligible residual.

    Where the constraints force variables to zero, y would otherwise grow until A'y has no digits.
    """
    x_size = min(at.x_size, 1.0)  # an optimum may lie far below the unit
    return row_shifts(at.point, NEGLIGIBLE_RESIDUAL * tol * x_size)


class Regularization:
    def __init__(self, tol: float) -> None:
        self.value = FIRST
        self._tol, self._ceiling = tol, MOST

    def accepts(
        self, old: Iterate, new: Iterate, step: Step, allowed: float, strained: bool
    ) -> bool:
        """Adapt to a step whose solves were `allowed` a residual. False if it should be redone."""
        matters = MATTERS * max(old.error, self._tol)
        spoilt = not new.primal_error <= SPOILING_GROWTH * max(old.primal_error, matters)
        if spoilt and self.value < MOST:
            self.value = min(self.value * FACTOR**2, MOST)
            return False
        stuck = step.primal_length > LONG_STEP and new.primal_norm > max(
            STUCK * old.primal_norm, 2 * allowed
        )
        if self._holds_back(old, new, step):
            self.value = self._ceiling = max(self.value / FACTOR, LEAST)
        elif strained or stuck:
            primal_at_fault = new.primal_error > max(new.dual_norm, MATTERS * self._tol)
            if self.value * FACTOR <= (MOST if primal_at_fault else self._ceiling):
                self.value *= FACTOR
        return True

    def _holds_back(self, old: Iterate, new: Iterate, step: Step) -> bool:
        if step.dual_length < LONG_STEP or new.dual_norm < STUCK * old.dual_norm:
            return False
        if old.error < self._tol:  # it was not accepted, so the unscaled model needs less still
            return new.dual_error > new.primal_error
        gap = max(new.complementarity, self._tol)
        harm = max(new.dual_norm, abs(new.r_d_x) / new.objective_size)
        if harm < EXPLAINED * max(gap, new.primal_error):
            return False
        move = abs(new.x - old.x) / (1 + abs(old.x))
        return bool(self.value * move.max() > EXPLAINED * new.dual_norm)
