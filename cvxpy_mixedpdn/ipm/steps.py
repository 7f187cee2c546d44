"""Search directions and step lengths."""

import math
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
# Aiming below this share of the tolerance gains nothing, and ruins the conditioning.
LEAST_GAP_SHARE = 0.01
MAX_FORCED_SIGMA = 0.5
CORRECTORS_AT_PAR, MAX_CORRECTORS = 1.3, 6
# A centrality corrector aims this much further, at products within this factor of the target.
AMBITION, AMBITION_FLOOR = 1.5, 0.3
PRODUCT_RANGE = 4.0
MIN_GAIN = 1.01  # a corrector is kept if it lengthens the step by this factor
GO_ON_GAIN = 0.02  # and followed by another if the two lengths gained this much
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

    def __init__(self, at: Iterate, G: Floats, newton: NewtonSolver, tol: float) -> None:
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
        solved = self.newton.solve(
            _point.eliminate_pairs(point, self._G, target, None, None), leftover
        )
        return _point.complete(point, solved.dx, solved.dy, target, None), solved.residual


def newton_step(system: NewtonSystem) -> Step:
    """The paper's primal-dual Newton step: one direction, towards a fixed share of mu."""
    point = system.at.point
    direction, _ = system.direction(_point.product_target(point, NEWTON_SIGMA * system.at.mu))
    primal, dual, _, _ = _point.longest_steps(point, direction, 1 / NEWTON_STEP_SHARE)
    return Step(direction, NEWTON_STEP_SHARE * primal, NEWTON_STEP_SHARE * dual)


def predictor_corrector_step(system: NewtonSystem) -> Step:
    """Mehrotra's predictor and corrector, then Gondzio's centrality correctors."""
    point = system.at.point
    predictor, leftover = system.direction(_point.product_target(point, 0.0), PREDICTOR_SLACK)
    if point.n_pairs == 0:
        return Step(predictor, 1.0, 1.0)
    primal, dual, _, _ = _point.longest_steps(point, predictor)
    target_mu = _sigma(system, Step(predictor, primal, dual)) * system.at.mu

    corrector, leftover = system.correction(_point.product_target(predictor, target_mu), leftover)
    primal_weight, dual_weight, primal, dual = _point.best_weights(
        point, predictor, corrector, primal * dual
    )
    step = Step(predictor.moved(corrector, primal_weight, dual_weight), primal, dual)
    return _mehrotra_lengths(point, _centred(system, step, target_mu, leftover))


def _sigma(system: NewtonSystem, predicted: Step) -> float:
    at = system.at
    shrinkage = _point.products_after(at.point, *predicted) / at.products
    needed = LEAST_GAP_SHARE * min(system.tol, at.error) * at.objective_size / at.products
    return max(min(shrinkage, 1.0) ** 3, MIN_SIGMA, min(needed, MAX_FORCED_SIGMA))


def _centred(system: NewtonSystem, step: Step, target_mu: float, leftover: Floats) -> Point:
    """Add weighted correctors (Colombo and Gondzio, 2008) while they lengthen the step."""
    point, (direction, primal, dual) = system.at.point, step
    low, high = target_mu / PRODUCT_RANGE, target_mu * PRODUCT_RANGE
    for _ in range(_affordable_correctors(system.newton)):
        if min(primal, dual) > LONG_ENOUGH:
            break
        target = _point.centrality_target(point, direction, _aim(primal), _aim(dual), low, high)
        corrector, leftover = system.correction(target, leftover)
        primal_weight, dual_weight, new_primal, new_dual = _point.best_weights(
            point, direction, corrector, primal * dual
        )
        if new_primal < MIN_GAIN * primal:
            primal_weight, new_primal = 0.0, primal
        if new_dual < MIN_GAIN * dual:
            dual_weight, new_dual = 0.0, dual
        gain, primal, dual = new_primal + new_dual - primal - dual, new_primal, new_dual
        if gain > 0:
            direction = direction.moved(corrector, primal_weight, dual_weight)
        if gain < GO_ON_GAIN:
            break
    return direction


def _aim(length: float) -> float:
    return min(AMBITION * length + AMBITION_FLOOR, 1.0)


def _affordable_correctors(newton: NewtonSolver) -> int:
    """One more for each doubling of the set-up's cost relative to a solve's."""
    ratio = newton.solves_per_setup()
    return min(int(CORRECTORS_AT_PAR + math.log2(ratio)), MAX_CORRECTORS) if ratio > 0 else 0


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
