"""The Newton equations where some variables lie in cones.

The cones' entries follow the free variables, and to the kernels for pairs they are free too. So
each method here lets those kernels run, and then fills in the cones' part.
"""

import numpy as np

from ..cones._nesterov_todd import Scaling
from ..cones._secant import SecantScaling
from ..cones.product import Weights
from ..cones.second_order import SecondOrderWeights
from ..linalg.types import Floats
from ..newton._pcg import Outcome
from ..newton.newton_solver import NewtonSolver
from ._point import Point
from .iterate import Iterate
from .newton_system import NewtonSystem
from .standard_form import StandardForm

NO_WEIGHTS = Weights(SecondOrderWeights(*np.empty((6, 0))), np.empty(0))


class ConicSystem(NewtonSystem):
    newton_fraction = 0.9

    def __init__(
        self, problem: StandardForm, at: Iterate, newton: NewtonSolver, tol: float, rho: float
    ) -> None:
        super().__init__(problem, at, newton, tol, rho)
        assert problem.cones is not None
        self._cones, self._own = problem.cones, problem.in_cones
        self._x, self._z = self._parts(at.point)
        second_order, nonsymmetric = self._cones.second_order, self._cones.nonsymmetric
        x, z, middle = at.point.primal, at.point.dual, self._own.start + second_order.size
        first, last = slice(self._own.start, middle), slice(middle, self._own.stop)
        self._scalings: list[tuple[Scaling | SecantScaling, slice]] = []
        weights = NO_WEIGHTS
        if second_order.count:
            scaling = Scaling(second_order, x[first], z[first], rho)
            weights = weights._replace(second_order=SecondOrderWeights(*scaling.weights()))
            self.G[first] = weights.second_order.diagonal
            self._scalings.append((scaling, first))
        if nonsymmetric.count:
            secant = SecantScaling(nonsymmetric, x[last], z[last])
            weights, self.G[last] = weights._replace(factors=secant.weights()), 1
            self._scalings.append((secant, last))
        newton.take_cones(weights)

    def centring_target(self, mu: float) -> Floats:
        target = super().centring_target(mu)
        for scaling, own in self._scalings:
            scaling.centring_target(mu, target[own])
        return target

    def second_order_target(self, predictor: Point, mu: float) -> Floats:
        target = super().second_order_target(predictor, mu)
        for scaling, own in self._scalings:
            scaling.product_target(predictor.primal[own], predictor.dual[own], mu, target[own])
        return target

    def centrality_target(
        self, step: Point, primal: float, dual: float, low: float, high: float
    ) -> Floats:
        target = super().centrality_target(step, primal, dual, low, high)
        for scaling, own in self._scalings:
            dx, dz = step.primal[own], step.dual[own]
            scaling.centrality_target(dx, dz, primal, dual, low, high, target[own])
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
        if (length := self._cones.dual.longest_step(self._z, dz, dual)) < dual:
            dual, dual_block = length, self.CONE
        return primal, dual, primal_block, dual_block

    def best_weights(
        self, step: Point, extra: Point, least: float
    ) -> tuple[float, float, float, float]:
        """A corrector is taken whole. A part of one goes further, but leaves the path."""
        primal, dual, _, _ = self.longest_steps(step.moved(extra, 1, 1))
        return 1, 1, primal, dual

    def _eliminated(self, target: Floats, with_residuals: bool) -> Floats:
        dx = super()._eliminated(target, with_residuals)
        for scaling, own in self._scalings:
            scaling.eliminate(target[own], self.at.r_d[own] if with_residuals else None, dx[own])
        return dx

    def _completed(self, solved: Outcome, target: Floats, with_residuals: bool) -> Point:
        """dz comes from the dual equations. From complementarity it would magnify dx's rounding."""
        step = super()._completed(solved, target, with_residuals)
        dz = np.negative(solved.Aty[self._own], out=step.dual[self._own])
        if with_residuals:
            dz += self.at.r_d[self._own]
        for scaling, own in self._scalings:
            scaling.add_proximal(step.primal[own], step.dual[own])
        return step

    def _parts(self, point: Point) -> tuple[Floats, Floats]:
        return point.primal[self._own], point.dual[self._own]
