"""Search directions and step lengths."""

from typing import NamedTuple

from ..linalg.arrays import Floats
from ..newton.solver import NewtonSolver
from . import _point
from ._point import Point
from .iterate import Iterate

# The paper leaves these two open.
NEWTON_SIGMA = 0.1
NEWTON_STEP_SHARE = 0.99995

PREDICTOR_SLACK = 100.0  # the corrector removes the predictor's residual
MIN_SIGMA = 1e-6
MAX_CORRECTORS = 6
# A centrality corrector aims this much further, at products within this factor of the target.
AMBITION, AMBITION_FLOOR = 1.5, 0.3
PRODUCT_RANGE = 4.0
MIN_GAIN = 1.01
LONG_ENOUGH = 0.9
# Mehrotra's rule leaves the blocking pair this share of the mean product.
BLOCKING_SHARE = 0.02
MIN_STEP_SHARE, MAX_STEP_SHARE = 0.9, 1 - 1e-6


class Step(NamedTuple):
    direction: Point
    primal_length: float
    dual_length: float


class NewtonSystem:
    """The Newton equations at one iterate, for any target of the complementary products."""

    def __init__(self, at: Iterate, G: Floats, newton: NewtonSolver, tol) -> None:
        self.at, self._G, self.newton, self.tol = at, G, newton, tol

    def direction(self, target: Floats, slack: float = 1.0) -> tuple[Point, Floats]:
        """Also returns what an inexact solve left of r_p."""
        at = self.at
        dx = _point.eliminate_pairs(at.point, self._G, target, at.r_u, at.r_d)
        solved = self.newton.solve(dx, at.r_p, slack)
        return _point.complete(at.point, solved.dx, solved.dy, target, at.r_u), solved.residual

    def correction(self, target: Floats, leftover: Floats) -> tuple[Point, Floats]:
        """What to add to a direction. Solving for only this starts PCG from that direction."""
        point = self.at.point
        solved = self.newton.solve(_point.eliminate_pairs(point, self._G, target, None, None), leftover)
        return _point.complete(point, solved.dx, solved.dy, target, None), solved.residual


def newton_step(system: NewtonSystem) -> Step:
    """The paper's primal-dual Newton step: one direction, towards a fixed share of mu."""
    point = system.at.point
    direction, _ = system.direction(_point.product_target(point, NEWTON_SIGMA * system.at.mu))
    primal, dual, _, _ = _point.longest_steps(point, direction, 1 / NEWTON_STEP_SHARE)
    return Step(direction, NEWTON_STEP_SHARE * primal, NEWTON_STEP_SHARE * dual)


def predictor_corrector_step(system: NewtonSystem) -> Step:
    """Mehrotra's predictor and corrector, then Gondzio's centrality correctors."""
    at, point = system.at, system.at.point
    direction, leftover = system.direction(_point.product_target(point, 0.0), PREDICTOR_SLACK)
    primal, dual, _, _ = _point.longest_steps(point, direction)
    if point.n_pairs == 0:
        return Step(direction, 1.0, 1.0)
    shrinkage = _point.products_after(point, direction, primal, dual) / at.products
    needed = MU_FLOOR * min(system.tol, at.error) * at.objective_size / at.products
    target_mu = min(max(shrinkage**3, MIN_SIGMA, min(needed, 0.5)), 1.0) * at.mu

    corrector, leftover = system.correction(_point.product_target(direction, target_mu), leftover)
    primal_weight, dual_weight, primal, dual = _point.best_weights(
        point, direction, corrector, LEAST_WEIGHT(primal, dual)
    )
    direction = direction.moved(corrector, primal_weight, dual_weight)

    for _ in range(_affordable_correctors(system.newton)):
        if min(primal, dual) > LONG_ENOUGH:
            break
        aims = (min(AMBITION * length + AMBITION_FLOOR, 1.0) for length in (primal, dual))
        target = _point.centrality_target(
            point, direction, *aims, target_mu / PRODUCT_RANGE, target_mu * PRODUCT_RANGE
        )
        corrector, leftover = system.correction(target, leftover)
        primal_weight, dual_weight, new_primal, new_dual = _point.best_weights(
            point, direction, corrector, primal * dual
        )
        if new_primal < MIN_GAIN * primal:
            primal_weight, new_primal = 0.0, primal
        if new_dual < MIN_GAIN * dual:
            dual_weight, new_dual = 0.0, dual
        if primal_weight == dual_weight == 0:
            break
        direction = direction.moved(corrector, primal_weight, dual_weight)
        gain, primal, dual = new_primal + new_dual - primal - dual, new_primal, new_dual
        if gain < GO_ON_GAIN:
            break
    return _mehrotra_lengths(point, direction)

LEAST_WEIGHT = lambda p, d: p * d
MU_FLOOR = 0.01
GO_ON_GAIN = 0.02
CORR = (1, 1.0)

def _affordable_correctors(newton: NewtonSolver) -> int:
    return min(int(CORR[0] + CORR[1] * math.log2(max(newton.solves_per_setup(), 0.25))), MAX_CORRECTORS)


def _mehrotra_lengths(point: Point, direction: Point) -> Step:
    """Stop where the blocking variable's product is a fair share of the mean."""
    limit = 1 / MIN_STEP_SHARE
    primal, dual, primal_block, dual_block = _point.longest_steps(point, direction, limit)
    full_primal, full_dual = min(primal, 1.0), min(dual, 1.0)
    products = _point.products_after(point, direction, full_primal, full_dual)
    wanted = BLOCKING_SHARE * products / point.n_pairs

    def shortened(length: float, value: float, partner: float) -> float:
        share = 1 - wanted / (value * partner) if value * partner > 0 else 0.0
        return min(length * min(max(share, MIN_STEP_SHARE), MAX_STEP_SHARE), 1.0)

    if (j := primal_block) >= 0:
        primal = shortened(primal, point.primal[j], point.dual[j] + full_dual * direction.dual[j])
    if (j := dual_block) >= 0:
        dual = shortened(dual, point.dual[j], point.primal[j] + full_primal * direction.primal[j])
    return Step(direction, float(min(primal, 1.0)), float(min(dual, 1.0)))
import math
