"""Restart from an iterate of an earlier solve.

The last iterate is too near the boundary to absorb a change of b or c. The one to take is the
most advanced whose new residuals are still small beside its gap.
"""

import numpy as np

from ._point import Point
from .iterate import Iterate
from .problem import StandardForm

# One iterate is kept for each fall of mu by this factor, while the gap is within these limits.
SPACING = 3.0
LARGEST_GAP, SMALLEST_GAP = 1.0, 1e-6
# The new residuals may move the objective this multiple of the complementarity.
MAX_STRAIN = 2.0


class Trail:
    """Iterates of problems that differ only in b, c and u. They are stored unscaled."""

    def __init__(self) -> None:
        self._points: list[Point] = []
        self._least_mu = np.inf

    def record(self, problem: StandardForm, at: Iterate) -> None:
        mu = at.mu * problem.objective_unit
        if SMALLEST_GAP < at.gap < LARGEST_GAP and 0 < mu * SPACING < self._least_mu:
            self._points.append(_scaled(at.point, problem.x_unit, problem.cost_unit))
            self._least_mu = mu

    def restart(self, problem: StandardForm) -> Point | None:
        """Also forgets the iterates after the one returned, which the new solve replaces."""
        while self._points:
            point = _scaled(self._points[-1], 1 / problem.x_unit, 1 / problem.cost_unit)
            at = Iterate(problem, point)
            if _strain(at) <= MAX_STRAIN:
                self._least_mu = at.mu * problem.objective_unit
                return point
            self._points.pop()
        self.clear()
        return None

    def clear(self) -> None:
        self._points, self._least_mu = [], np.inf


def _strain(at: Iterate) -> float:
    """How far the residuals can move the objective, in units of the complementarity."""
    point = at.point
    primal = abs(at.r_p) @ abs(point.y) + abs(at.r_u) @ point.dual[point.n :]
    return float((primal + abs(at.r_d) @ abs(point.x)) / at.products)


def _scaled(point: Point, primal: float, dual: float) -> Point:
    return Point(primal * point.primal, dual * point.y, dual * point.dual, point.n, point.n_free)
