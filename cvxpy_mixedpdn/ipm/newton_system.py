"""The Newton equations at one iterate, for any target of the complementary products."""

from dataclasses import dataclass

from ..linalg._vector import between
from ..linalg.types import Floats
from ..newton._pcg import Outcome
from ..newton.newton_solver import NewtonSolver
from . import _point
from ._point import Point
from .iterate import Iterate
from .standard_form import StandardForm

# A free variable weighs as if its product were this fraction of mu.
FREE_PRODUCT_FRACTION = 0.01


@dataclass(slots=True)
class Direction:
    point: Point
    leftover: Floats  # what an inexact solve left of r_p

    def plus(
        self, correction: "Direction", primal_weight: float, dual_weight: float
    ) -> "Direction":
        point = self.point.moved(correction.point, primal_weight, dual_weight)
        if primal_weight == 1:
            return Direction(point, correction.leftover)
        return Direction(point, between(self.leftover, correction.leftover, primal_weight))


class NewtonSystem:
    """For bounds alone. All that a step asks of the cones goes through these methods."""

    CONE = -2  # blocks a step where no variable does; -1 stands for nothing
    newton_fraction = 0.99995  # of the way to the boundary, for a step without a corrector
    sigma_power = 3  # sigma is this power of what the predictor leaves of mu

    def __init__(
        self, problem: StandardForm, at: Iterate, newton: NewtonSolver, tol: float, rho: float
    ) -> None:
        """`rho` is the proximal term."""
        self.at, self.newton, self.tol = at, newton, tol
        self.G = problem.weights(_point.weights(at.point, at.x, rho, FREE_PRODUCT_FRACTION * at.mu))

    def direction(self, target: Floats, slack: float = 1.0) -> Direction:
        solved = self.newton.solve(self._eliminated(target, True), self.at.r_p, slack)
        return Direction(self._completed(solved, target, True), solved.residual)

    def correction(self, base: Direction, target: Floats) -> Direction:
        """What to add to `base`. Solving for only this starts PCG from that direction."""
        solved = self.newton.solve(self._eliminated(target, False), base.leftover)
        return Direction(self._completed(solved, target, False), solved.residual)

    def centring_target(self, mu: float) -> Floats:
        return _point.product_target(self.at.point, mu)

    def second_order_target(self, predictor: Point, mu: float) -> Floats:
        return _point.product_target(predictor, mu)

    def centrality_target(
        self, step: Point, primal: float, dual: float, low: float, high: float
    ) -> Floats:
        return _point.centrality_target(self.at.point, step, primal, dual, low, high)

    def products_after(self, step: Point, primal: float, dual: float) -> float:
        return _point.products_after(self.at.point, step, primal, dual)

    def longest_steps(self, step: Point, limit: float = 1.0) -> tuple[float, float, int, int]:
        """The primal and dual lengths up to `limit`, and what blocks them."""
        return _point.longest_steps(self.at.point, step, limit)

    def best_weights(
        self, step: Point, extra: Point, least: float
    ) -> tuple[float, float, float, float]:
        """The weights in [least, 1] with which step + weight * extra goes furthest, and how far."""
        return _point.best_weights(self.at.point, step, extra, least)

    def near_the_path(self, step: Point, primal: float, dual: float) -> tuple[float, float]:
        """These lengths, or shorter ones. Bounds need no such care."""
        return primal, dual

    def _eliminated(self, target: Floats, with_residuals: bool) -> Floats:
        at = self.at
        if with_residuals:
            return _point.eliminate_pairs(at.point, self.G, target, at.r_u, at.r_d)
        return _point.eliminate_pairs(at.point, self.G, target, None, None)

    def _completed(self, solved: Outcome, target: Floats, with_residuals: bool) -> Point:
        r_u = self.at.r_u if with_residuals else None
        return _point.complete(self.at.point, solved.dx, solved.dy, target, r_u)
