"""The proximal term on x, which bounds the weights G.

Too little of it and the normal equations lose digits, which shows in the primal residual. Too
much and it holds x back, which shows in the dual residual. It follows whichever is at fault.
"""

from .iterate import Iterate

FIRST, CAUTIOUS_FIRST = 1e-10, 1e-8
LEAST, MOST = 1e-14, 1e-6
STEP = 10.0
# A step that multiplies the primal error by this, to a size that matters, is taken back.
SPOILING_GROWTH = 100.0
MATTERS = 1e-3  # as a share of the iterate's error, or of the tolerance
# After a step of this length, a dual residual that keeps this share is the proximal term's doing.
LONG_STEP, STUCK = 0.7, 0.6


class Regularization:
    def __init__(self, tol: float, cautious: bool) -> None:
        self.value = CAUTIOUS_FIRST if cautious else FIRST
        self._tol = tol

    def accepts(self, old: Iterate, new: Iterate, dual_length: float, strained: bool) -> bool:
        """Adapt to a step, whose solves were `strained` or not. False if it should be redone."""
        matters = MATTERS * max(old.error, self._tol)
        spoilt = not new.primal_error <= SPOILING_GROWTH * max(old.primal_error, matters)
        if spoilt and self.value < MOST:
            self.value = min(self.value * STEP**2, MOST)
            return False
        stuck = dual_length > LONG_STEP and new.dual_norm > STUCK * old.dual_norm
        if stuck and new.dual_error > max(new.primal_error, MATTERS * self._tol):
            self.value = max(self.value / STEP, LEAST)
        elif strained:
            self.value = min(self.value * STEP, MOST)
        return True
