"""The infeasible primal-dual interior-point loop."""

from collections.abc import Iterator
from typing import NamedTuple

from ..newton.solver import NewtonSolver
from . import _point
from ._point import Point
from .iterate import Iterate
from .problem import StandardForm
from .start import mehrotra_start
from .steps import NewtonSystem, Step, newton_step, predictor_corrector_step

# A proximal term on x bounds the weights, and keeps x from drifting along a free direction.
PRIMAL_REGULARIZATION = 1e-10
CAUTIOUS_REGULARIZATION = 1e-8
MAX_REGULARIZATION = 1e-5
REGULARIZATION_STEP = 100
SPOILT = 100
FREE_PRODUCT_SHARE = 0.1
# A solve's residual stays in A x = b, so it must be small beside what is there or is due.
RESIDUAL_SHARE = 0.1
GAP_SHARE = 1e-1
TOLERANCE_SHARE = 1e-2


class LoopSettings(NamedTuple):
    tol: float
    step: str
    cautious: bool = False


def iterates(
    problem: StandardForm, newton: NewtonSolver, settings: LoopSettings, start: Point | None = None
) -> Iterator[tuple[Iterate, Step | None]]:
    """The starting point, then each iterate with the step to it, for as long as one asks."""
    take_step = newton_step if settings.step == "newton" else predictor_corrector_step
    b_size, c_size = float(abs(problem.b).max(initial=0)), float(abs(problem.c).max(initial=0))
    regularization = CAUTIOUS_REGULARIZATION if settings.cautious else PRIMAL_REGULARIZATION
    at = Iterate(problem, start or mehrotra_start(problem, newton), b_size, c_size)
    yield at, None
    while True:
        G = _point.weights(at.point, regularization, FREE_PRODUCT_SHARE * at.mu)
        due = max(GAP_SHARE * min(at.gap, 1.0), TOLERANCE_SHARE * min(settings.tol, at.error))
        newton.prepare(G, max(RESIDUAL_SHARE * at.primal_norm, due), at.mu, at.error)
        step = take_step(NewtonSystem(at, G, newton, settings.tol))
        following = Iterate(problem, at.point.moved(*step), b_size, c_size)
        yield following, step
        spoilt = not following.primal_error <= SPOILT * max(at.primal_error, 1e-3 * at.error, TOLERANCE_SHARE * settings.tol)
        if spoilt and regularization < MAX_REGULARIZATION:
            regularization *= REGULARIZATION_STEP
        else:
            at = following
