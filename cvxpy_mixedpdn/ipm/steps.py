"""Search directions and step lengths."""

import math
from typing import NamedTuple

import numpy as np

from ..newton.newton_solver import NewtonSolver
from . import _point
from ._point import Point
from .newton_system import Direction, NewtonSystem

NEWTON_SIGMA = 0.1  # the paper leaves it open

PREDICTOR_SLACK = 10.0  # on an iterated solve's tolerance: the corrector takes its residual
# Aiming below this fraction of the tolerance gains nothing, and ruins the conditioning.
LEAST_GAP_FRACTION = 0.01
MAX_FORCED_SIGMA = 0.5
CORRECTORS_AT_PAR, MAX_CORRECTORS = 1.3, 6
# A centrality corrector aims this much further, at products within this factor of the target.
AMBITION, AMBITION_FLOOR = 1.5, 0.3
PRODUCT_RANGE = 4.0
MIN_GAIN = 1.01  # a corrector is kept if it lengthens the step by this factor
LONG_ENOUGH = 0.9
# Mehrotra's rule leaves the blocking pair this fraction of the mean product.
BLOCKING_FRACTION = 0.02
MIN_STEP_FRACTION, MAX_STEP_FRACTION = 0.9, 1 - 1e-6
CONE_STEP_FRACTION = 0.99


class Step(NamedTuple):
    direction: Point
    primal_length: float
    dual_length: float


def newton_step(system: NewtonSystem) -> Step:
    """The paper's primal-dual Newton step: one direction, towards a fixed fraction of mu."""
    direction = system.direction(system.centring_target(NEWTON_SIGMA * system.at.mu)).point
    fraction = system.newton_fraction
    primal, dual, _, _ = system.longest_steps(direction, 1 / fraction)
    return Step(direction, *system.near_the_path(direction, fraction * primal, fraction * dual))


def predictor_corrector_step(system: NewtonSystem) -> Step:
    """Mehrotra's predictor and corrector, then Gondzio's centrality correctors."""
    if system.at.degree == 0:
        return newton_step(system)
    predictor = system.direction(system.centring_target(0.0), PREDICTOR_SLACK)
    primal, dual, _, _ = system.longest_steps(predictor.point)
    target_mu = _sigma(system, predictor.point, primal, dual) * system.at.mu

    second_order = system.second_order_target(predictor.point, target_mu)
    corrector = system.correction(predictor, second_order)
    primal_weight, dual_weight, primal, dual = system.best_weights(
        predictor.point, corrector.point, primal * dual
    )
    direction = predictor.plus(corrector, primal_weight, dual_weight)
    direction = _centred(system, direction, primal, dual, target_mu)
    if system.newton.should_refine(direction.leftover):
        direction = direction.plus(system.correction(direction, np.zeros_like(second_order)), 1, 1)
    return _mehrotra_lengths(system, direction.point)


def _sigma(system: NewtonSystem, predictor: Point, primal: float, dual: float) -> float:
    at = system.at
    shrinkage = system.products_after(predictor, primal, dual) / at.products
    needed = LEAST_GAP_FRACTION * min(system.tol, at.error) * at.objective_size / at.products
    return max(min(shrinkage, 1.0) ** system.sigma_power, min(needed, MAX_FORCED_SIGMA))


def _centred(
    system: NewtonSystem, direction: Direction, primal: float, dual: float, target_mu: float
) -> Direction:
    """Add weighted correctors (Colombo and Gondzio, 2008) while they lengthen the step."""
    if min(primal, dual) > LONG_ENOUGH:
        return direction
    low, high = target_mu / PRODUCT_RANGE, target_mu * PRODUCT_RANGE
    for _ in range(_affordable_correctors(system.newton)):
        target = system.centrality_target(direction.point, _aim(primal), _aim(dual), low, high)
        corrector = system.correction(direction, target)
        primal_weight, dual_weight, new_primal, new_dual = system.best_weights(
            direction.point, corrector.point, primal * dual
        )
        if new_primal < MIN_GAIN * primal:
            primal_weight, new_primal = 0.0, primal
        if new_dual < MIN_GAIN * dual:
            dual_weight, new_dual = 0.0, dual
        if (new_primal, new_dual) == (primal, dual):
            break
        direction = direction.plus(corrector, primal_weight, dual_weight)
        primal, dual = new_primal, new_dual
        if min(primal, dual) > LONG_ENOUGH:
            break
    return direction


def _aim(length: float) -> float:
    return min(AMBITION * length + AMBITION_FLOOR, 1.0)


def _affordable_correctors(newton: NewtonSolver) -> int:
    """One more for each doubling of the set-up's cost relative to a solve's."""
    ratio = newton.solves_per_setup()
    return min(int(CORRECTORS_AT_PAR + math.log2(ratio)), MAX_CORRECTORS) if ratio > 0 else 0


def _mehrotra_lengths(system: NewtonSystem, direction: Point) -> Step:
    """Stop where the blocking variable's product is a fair fraction of the mean."""
    limit = 1 / MIN_STEP_FRACTION
    primal, dual, primal_block, dual_block = system.longest_steps(direction, limit)
    full_primal, full_dual = min(primal, 1.0), min(dual, 1.0)
    products = system.products_after(direction, full_primal, full_dual)
    wanted = BLOCKING_FRACTION * products / system.at.degree
    if primal_block >= 0:
        product = _point.product_at(system.at.point, direction, 0, full_dual, primal_block)
        primal = _shortened(primal, product, wanted)
    if dual_block >= 0:
        product = _point.product_at(system.at.point, direction, full_primal, 0, dual_block)
        dual = _shortened(dual, product, wanted)
    primal *= CONE_STEP_FRACTION if primal_block == system.CONE else 1
    dual *= CONE_STEP_FRACTION if dual_block == system.CONE else 1
    return Step(direction, *system.near_the_path(direction, min(primal, 1.0), min(dual, 1.0)))


def _shortened(length: float, product: float, wanted: float) -> float:
    """The blocking pair's product falls from `product` to zero over this length."""
    fraction = 1 - wanted / product if product > 0 else 0.0
    return length * min(max(fraction, MIN_STEP_FRACTION), MAX_STEP_FRACTION)
