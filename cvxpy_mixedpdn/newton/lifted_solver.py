"""The Newton solves where G has blocks for cones."""

import numpy as np

from ..cones.second_order import ConeWeights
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
        return ConeCorrections(self._settings, self._preconditioners, self._lifting)

    def take_cones(self, weights: ConeWeights) -> None:
        self._cones = weights

    def prepare(
        self, G: Floats, tolerance: float, mu: float, epsilon: float, shift: Floats
    ) -> None:
        lifting, cones = self._lifting, self._cones
        weights, diagonals = lifting.move(G, cones)
        larger, smaller = cones.larger[lifting.pins.cones], cones.smaller[lifting.pins.cones]
        # A pinned cone's block of G has these in the head's column: at the head, and times w.
        self._at_head, self._along = (larger + smaller) / 2, (larger - smaller) / 2
        self._normal.refresh()
        shift = np.concatenate([diagonals, shift[lifting.kept]])
        super().prepare(weights, tolerance, mu, epsilon, shift)

    def solve(self, dx: Floats, rhs: Floats, slack: float = 1.0) -> Outcome:
        lifting, n, (_, heads, rows, entries) = self._lifting, len(dx), self._lifting.pins
        start = np.concatenate([dx, np.zeros(lifting.T.n_cols)])
        of_w = slice(len(start) - len(heads), len(start))
        pinned = rhs[rows] / entries
        start[of_w] = self._along / self._at_head * (pinned - dx[heads])
        own_rhs = np.concatenate([lifting.added_rows_dot(dx), rhs[lifting.kept]])
        # What the solve adds to w's columns tells their product with dy, so it begins at zero.
        if len(heads):
            start[:n] += lifting.T.dot(start[n:])
            start[of_w] = 0
        found = super().solve(start, own_rhs, slack)

        dy, residual = np.empty(len(rhs)), np.zeros(len(rhs))
        dy[lifting.kept] = found.dy[lifting.n_long :]
        residual[lifting.kept] = found.residual[lifting.n_long :]
        products = found.dx[of_w] / self._G[of_w]
        dy[rows] = (pinned - dx[heads] - self._along * products) / (self._at_head * entries)
        dx = found.dx[:n] + lifting.T.dot(found.dx[n:])
        dx[heads] = pinned
        return Outcome(dy, dx, residual, found.error, found.iterations)

    def should_refine(self, residual: Floats) -> bool:
        lifting = self._lifting
        return super().should_refine(np.append(np.zeros(lifting.n_long), residual[lifting.kept]))
