"""Restart near the previous optimum.

That point is too close to the boundary to absorb a change of b or c, so it is mixed with the
well-centred point at which the cold solve began, after Skajaa, Andersen and Ye (2013). The larger
the change, the more of that one is taken.
"""

from ._point import Point
from .iterate import Iterate
from .problem import StandardForm

# The complementarity starts at this multiple of what the new residuals can do to the objective.
CUSHION = 15.0
LEAST_SHARE, MOST_SHARE = 1e-6, 0.9


class WarmStart:
    """Two iterates of problems that differ only in b, c and u. They are stored unscaled."""

    def __init__(self) -> None:
        self._centre: Point | None = None
        self._last: Point | None = None

    def record(self, problem: StandardForm, at: Iterate) -> None:
        self._last = _scaled(at.point, problem.x_unit, problem.cost_unit)
        self._centre = self._centre or self._last

    def restart(self, problem: StandardForm) -> Point | None:
        """None if the change is so large that a cold start is better."""
        if self._centre is None or self._last is None:
            return None
        centre, last = (
            _scaled(point, 1 / problem.x_unit, 1 / problem.cost_unit)
            for point in (self._centre, self._last)
        )
        # Mixing in a share of the centre raises the complementarity by about share * room.
        room = last.primal @ centre.dual + centre.primal @ last.dual
        share = float(CUSHION * _strain(Iterate(problem, last)) / room)
        if not share < MOST_SHARE:
            self.clear()
            return None
        share = max(share, LEAST_SHARE)
        return _scaled(last, 1 - share, 1 - share).moved(centre, share, share)

    def clear(self) -> None:
        self._centre = self._last = None


def _strain(at: Iterate) -> float:
    """How far the residuals can move the objective."""
    point = at.point
    primal = abs(at.r_p) @ abs(point.y) + abs(at.r_u) @ point.dual[point.n :]
    return float(primal + abs(at.r_d) @ abs(point.x))


def _scaled(point: Point, primal: float, dual: float) -> Point:
    return Point(primal * point.primal, dual * point.y, dual * point.dual, point.n, point.n_free)
