"""The Newton equations where some variables lie in second-order cones.

The cones' entries follow the free variables, and to the kernels for pairs they are free too. So
each method here lets those kernels run, and then fills in the cones' part.
"""

import numpy as np

from ..cones._nesterov_todd import Scaling
from ..cones.second_order import ConeWeights
from ..linalg.types import Floats
from ..newton._pcg import Outcome
from ..newton.newton_solver import NewtonSolver
from . import _point
from ._point import Point
from .iterate import Iterate
from .newton_system import NewtonSystem
from .standard_form import StandardForm


class ConicSystem(NewtonSystem):
    newton_fraction = 0.9

    def __init__(
        self, problem: StandardForm, at: Iterate, newton: NewtonSolver, tol: float, rho: float
    ) -> None:
        super().__init__(problem, at, newton, tol, rho)
        assert problem.cones is not None
        self._A, self._cones, self._own = problem.A, problem.cones, problem.in_cones
        self._x, self._z = self._parts(at.point)
        self._scaling = Scaling(self._cones, self._x, self._z, rho)
        weights = ConeWeights(*self._scaling.weights())
        self.G[self._own] = weights.diagonal
        newton.take_cones(weights)

    def centring_target(self, mu: float) -> Floats:
        target = super().centring_target(mu)
        self._scaling.centring_target(mu, target[self._own])
        return target

    def second_order_target(self, predictor: Point, mu: float) -> Floats:
        target = super().second_order_target(predictor, mu)
        self._scaling.product_target(*self._parts(predictor), mu, target[self._own])
        return target

    def centrality_target(
        self, step: Point, primal: float, dual: float, low: float, high: float
    ) -> Floats:
        target = super().centrality_target(step, primal, dual, low, high)
        dx, dz = self._parts(step)
        self._scaling.centrality_target(dx, dz, primal, dual, low, high, target[self._own])
        return target

    def products_after(self, step: Point, primal: float, dual: float) -> float:
        dx, dz = self._parts(step)
        own = float((self._x + primal * dx) @ (self._z + dual * dz))
        return super().products_after(step, primal, dual) + own

    def longest_steps(self, step: Point, limit: float = 1.0) -> tuple[float, float, int, int]:
        """Where a cone blocks, the variable is given as `CONE`."""
        primal, dual, primal_block, dual_block = super().longest_steps(step, limit)
        dx, dz = self._parts(step)
        if (length := self._cones.longest_step(self._x, dx, primal)) < primal:
            primal, primal_block = length, self.CONE
        if (length := self._cones.longest_step(self._z, dz, dual)) < dual:
            dual, dual_block = length, self.CONE
        return primal, dual, primal_block, dual_block

    def best_weights(
        self, step: Point, extra: Point, least: float
    ) -> tuple[float, float, float, float]:
        weights = _point.trial_weights(least)
        (dx, dz), (extra_x, extra_z) = self._parts(step), self._parts(extra)
        primal = self._cones.longest_steps(self._x, dx, extra_x, weights)
        dual = self._cones.longest_steps(self._z, dz, extra_z, weights)
        return _point.best_weights(self.at.point, step, extra, least, primal, dual)

    def _eliminated(self, target: Floats, with_residuals: bool) -> Floats:
        dx, own = super()._eliminated(target, with_residuals), self._own
        self._scaling.eliminate(target[own], self.at.r_d[own] if with_residuals else None, dx[own])
        return dx

    def _completed(self, solved: Outcome, target: Floats, with_residuals: bool) -> Point:
        """dz comes from the dual equations. From complementarity it would magnify dx's rounding."""
        step = super()._completed(solved, target, with_residuals)
        dx, dz = self._parts(step)
        np.negative(self._A.tdot(solved.dy)[self._own], out=dz)
        if with_residuals:
            dz += self.at.r_d[self._own]
        self._scaling.add_proximal(dx, dz)
        return step

    def _parts(self, point: Point) -> tuple[Floats, Floats]:
        return point.primal[self._own], point.dual[self._own]
