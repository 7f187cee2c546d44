"""One attempt at a model: reduce it, iterate, undo each step, and let a judge see the points."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from ..cholesky.protocol import FactorizationFailed
from ..ipm.iterate import Iterate
from ..ipm.loop import LoopSettings, iterates
from ..ipm.standard_form import StandardForm
from ..ipm.steps import Step
from ..ipm.termination import Progress
from ..ipm.warm_start import warm_start
from ..linalg.memo import FORGETFUL, Memo
from ..newton.analysis import analyse
from ..newton.coupling import pattern_key
from ..newton.newton_solver import NewtonSolver
from ..newton.preconditioner import Preconditioners
from ..newton.settings import NewtonSettings
from ..options import Options
from ..transforms import presolve
from ..transforms.dualize import dual_is_cheaper, dualize
from ..transforms.far_limits import without_far_limits
from ..transforms.model import Model, Solution, Transform
from ..transforms.quadratic import is_coupled
from ..transforms.standardize import standardize
from .monitor import Monitor

# A reduced problem solved to this share of the tolerance, this often, has no more to give.
OVERSOLVED, OVERSOLVED_ITERATES = 1e-5, 4
# Once the products are this share of the threshold, what error remains may be mere rounding.
SPENT_SHARE = 0.1


class Route(NamedTuple):
    """How an attempt gets from a model to standard form."""

    cutoff: float = np.inf  # limits from this size on are set aside
    presolve: bool = True
    other_orientation: bool = False
    memo: Memo = FORGETFUL
    guess: Solution | None = None  # the optimum of a similar model


class Judge(Protocol):
    tol: float
    threshold: float
    """Only iterates with less error than this are worth undoing and checking."""

    def accepts(self, solution: Solution) -> bool: ...


class Ending(Enum):
    ACCEPTED = auto()
    DOUBTED = auto()  # there seems to be no optimum; the attempt can be taken up again
    STALLED = auto()
    MISLED = auto()  # the reduced problem was solved, but its answer does not fit the model


class Reduced(NamedTuple):
    problem: StandardForm
    transforms: list[Transform]
    dualized: bool

    def undo(self, at: Iterate) -> Solution:
        solution = Solution(at.point.x, at.point.y)
        for transform in reversed(self.transforms):
            solution = transform.undo(solution)
        return solution

    def follow(self, guess: Solution) -> Solution:
        for transform in self.transforms:
            guess = transform.follow(guess)
        return guess


def attempt(model: Model, judge: Judge, route: Route, monitor: Monitor) -> Iterator[Ending]:
    """Pauses at the first doubt, if any, and then ends. However it stops, even at a limit, the
    judge has seen the best iterate."""
    model, doubted = without_far_limits(model, route.cutoff), False
    simplify = presolve.presolve if route.presolve else presolve.translate
    presolved = [simplify(model, monitor.runtime, route.memo)]
    if doubted := presolved[0].suspect:
        yield Ending.DOUBTED
    reduced = reduce(presolved.pop(), route, monitor)  # popped, so that its transpose can be freed
    ending = Ending.STALLED
    unseen: Iterate | None = None
    least_error, oversolved = np.inf, 0
    try:
        for at, step in _iterate(reduced, judge.tol, route, monitor):
            if step is None:
                progress = Progress(reduced.problem)
            if at.error < least_error:
                unseen, least_error = (at if at.error > judge.threshold else None), at.error
            oversolved += at.error <= OVERSOLVED * judge.tol
            ripe = min(at.error, at.complementarity / SPENT_SHARE) <= judge.threshold
            if ripe and judge.accepts(reduced.undo(at)):
                ending = Ending.ACCEPTED
            elif oversolved >= OVERSOLVED_ITERATES:
                ending = Ending.MISLED
            elif not progress.stalled(at):
                if not doubted and (doubted := progress.diverging(at)):
                    if unseen is not None:
                        judge.accepts(reduced.undo(unseen))
                    unseen = None
                    yield Ending.DOUBTED
                    monitor.resume(reduced.dualized)
                continue
            break
    except FactorizationFailed as failure:
        monitor.log.line(f"Stopped: {failure}.")
    finally:
        if unseen is not None and judge.accepts(reduced.undo(unseen)):
            ending = Ending.ACCEPTED
    yield ending


def reduce(presolved: presolve.Presolved, route: Route, monitor: Monitor) -> Reduced:
    """Orient, and scale."""
    runtime, memo, as_in_paper = monitor.runtime, route.memo, monitor.options.preset == "paper"
    model, transforms, _, transpose = presolved
    del presolved
    monitor.log.size("after presolve" if route.presolve else "without bounds", model.size)
    runtime.check_clock()
    dualized = (not as_in_paper and dual_is_cheaper(model)) != route.other_orientation
    if dualized := dualized and not is_coupled(model.P):
        transpose = transpose or presolve.transpose_of(model.A, runtime, memo)
        model, to_dual = dualize(model, transpose, memo)
        transforms.append(to_dual)
    elif route.presolve:
        model, splits = presolve.split_free_columns(model, transpose, runtime, memo)
        transforms += splits
    del transpose  # as large as the data
    runtime.check_clock()
    problem, last = standardize(model, not as_in_paper, runtime, memo)
    return Reduced(problem, [*transforms, last], dualized)


def _iterate(
    reduced: Reduced, tol: float, route: Route, monitor: Monitor
) -> Iterator[tuple[Iterate, Step | None]]:
    problem, memo = reduced.problem, route.memo
    options, runtime = monitor.options, monitor.runtime
    settings = _newton_settings(options)
    coupling = problem.hessian.coupling if problem.hessian else None
    preconditioners = memo.get(
        lambda: Preconditioners(
            analyse(problem.A, runtime, memo, coupling), options.linear_solver, runtime, memo
        ),
        "preconditioners",
        problem.A,
        (settings, runtime.threads),
        *pattern_key(coupling),
    )
    if coupling and (coupled := preconditioners.analysis.normal.coupled):
        coupled.take_values(coupling)
    newton = NewtonSolver(preconditioners, settings)
    start = route.guess and warm_start(problem, *reduced.follow(route.guess))
    monitor.begin(problem, preconditioners.analysis, reduced.dualized, warm=start is not None)
    for at, step in iterates(problem, newton, LoopSettings(tol, options.step), start):
        monitor.observe(at, step, newton.report)
        yield at, step
        monitor.check_limits()


def _newton_settings(options: Options) -> NewtonSettings:
    return NewtonSettings(
        options.schedule,
        options.selection,
        options.update,
        options.q,
        options.q1,
        options.pcg_max_iter,
        options.linear_solver,
        paper=options.preset == "paper",
    )
