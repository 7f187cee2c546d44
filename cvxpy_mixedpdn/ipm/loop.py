"""The infeasible primal-dual interior-point loop."""

from collections.abc import Iterator
from typing import NamedTuple

from ..newton.newton_solver import NewtonSolver
from ._point import Point
from .conic_system import ConicSystem
from .iterate import Iterate
from .newton_system import NewtonSystem
from .nonsymmetric_system import NonsymmetricSystem
from .regularization import Regularization, dual_regularization
from .standard_form import StandardForm
from .start import Restarts, mehrotra_start
from .steps import Step, newton_step, predictor_corrector_step

# A solve's residual stays in A x = b, so it must be small beside what is there or is due.
RESIDUAL_FRACTION = 0.1
LAGGING_FRACTION = 3e-3  # where the gap is ahead of the residual
GAP_FRACTION = 0.1
TOLERANCE_FRACTION = 1e-2


class LoopSettings(NamedTuple):
    tol: float
    step: str


def iterates(
    problem: StandardForm, newton: NewtonSolver, settings: LoopSettings, start: Point | None = None
) -> Iterator[tuple[Iterate, Step | None]]:
    """Each iterate with the step to it, or with None if it is a start, for as long as one asks."""
    take_step = newton_step if settings.step == "newton" else predictor_corrector_step
    System = NewtonSystem
    if problem.cones:
        System = NonsymmetricSystem if problem.cones.nonsymmetric.count else ConicSystem
    regularization = Regularization(settings.tol)
    at = Iterate(problem, start or mehrotra_start(problem, newton))
    restarts = Restarts(problem, at)
    yield at, None
    while True:
        system = System(problem, at, newton, settings.tol, regularization.value)
        allowed = _allowed_residual(at, settings.tol, problem.row_size)
        newton.prepare(system.G, allowed, at.mu, at.error, dual_regularization(at, settings.tol))
        step = take_step(system)
        following = at.moved(*step)
        yield following, step
        if regularization.accepts(at, following, step, allowed, newton.report.strained):
            at = following
        if start is None and (point := restarts.further_inside(at, step)):
            at = Iterate(problem, point)
            yield at, None


def _allowed_residual(at: Iterate, tol: float, row_size: float) -> float:
    due = max(GAP_FRACTION * min(at.gap, 1.0), TOLERANCE_FRACTION * min(tol, at.error))
    # What is left over also moves the objective, by as much as y times it.
    row_size = min(row_size, at.objective_size / (at.y_size or 1.0))
    lagging = at.gap < RESIDUAL_FRACTION * at.primal_error
    return max(
        (LAGGING_FRACTION if lagging else RESIDUAL_FRACTION) * at.primal_norm, due * row_size
    )
