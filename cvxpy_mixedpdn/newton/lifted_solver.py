"""The Newton solves where G has blocks for cones."""

import numpy as np

from ..cones.product import Weights
from ..linalg.types import Floats
from ._pcg import Outcome
from .cone_corrections import ConeCorrections
from .corrections import Corrections
from .lifting import Lifting
from .newton_solver import NewtonSolver
from .preconditioner import Preconditioners
from .settings import NewtonSettings


class LiftedSolver(NewtonSolver):
    """Its preconditioners are for the lifting's matrix; its vectors are for A."""

    def __init__(
        self, preconditioners: Preconditioners, settings: NewtonSettings, lifting: Lifting
    ) -> None:
        self._lifting = lifting
        super().__init__(preconditioners, settings)

    def _new_corrections(self) -> Corrections:
        if self._lifting.T.n_cols == 0:  # every cone has folded into a weight
            return super()._new_corrections()
        return ConeCorrections(self._settings, self._preconditioners, self._lifting)

    def take_cones(self, weights: Weights) -> None:
        self._cones = weights

    def prepare(
        self, G: Floats, tolerance: float, mu: float, epsilon: float, shift: Floats
    ) -> None:
        lifting, cones = self._lifting, self._cones.second_order
        weights, diagonals = lifting.move(G, self._cones, shift)
        larger, smaller = cones.larger[lifting.pins.cones], cones.smaller[lifting.pins.cones]
        # A pinned cone's block of G has these in the head's column: at the head, and times w.
        self._at_head, self._along = (larger + smaller) / 2, (larger - smaller) / 2
        if lifting.T.n_cols:
            self._normal.refresh()
        shift = np.concatenate([diagonals, shift[lifting.kept]])
        super().prepare(weights, tolerance, mu, epsilon, shift)

    def solve(self, dx: Floats, rhs: Floats, slack: float = 1.0) -> Outcome:
        """First dx meets the rows that were eliminated. The lifted solve adds what keeps them."""
        lifting, n, (_, heads, rows, entries) = self._lifting, len(dx), self._lifting.pins
        A, T, kept, groups, top = lifting.A, lifting.T, lifting.kept, lifting.groups, lifting.n_long
        if len(heads):
            pinned, along = rhs[rows] / entries, np.zeros(T.n_cols)
            lacking = pinned - dx[heads]
            along[-len(heads) :] = self._along / self._at_head * lacking
            dx += T.dot(along)
            dx[heads] = pinned
        if groups:
            groups.eliminator.meet_own_rows(dx, rhs)
        start = np.zeros(n + T.n_cols)
        # Where P couples columns, dx stands for a right-hand side, which the solve must see.
        start[lifting.coupled], dx[lifting.coupled] = dx[lifting.coupled], 0
        own_rhs = np.concatenate([np.zeros(top), (rhs - A.dot(dx))[kept]])
        found = super().solve(start, own_rhs, slack)

        dy, residual, added = np.zeros(len(rhs)), np.zeros(len(rhs)), found.dx
        dy[kept], residual[kept] = found.dy[top:], found.residual[top:]
        if len(heads):
            products = added[-len(heads) :] / self._G[-len(heads) :]
            dy[rows] = (lacking - self._along * products) / (self._at_head * entries)
        outcome = Outcome(dy, dx, residual, found.error, found.iterations)
        outcome.Aty = A.tdot(dy)
        if groups:
            groups.eliminator.complete(dx, dy, added, outcome.Aty)
        dx += added[:n]
        if T.n_cols:
            dx += T.dot(added[n:])
        return outcome

    def should_refine(self, residual: Floats) -> bool:
        lifting = self._lifting
        return super().should_refine(np.append(np.zeros(lifting.n_long), residual[lifting.kept]))
