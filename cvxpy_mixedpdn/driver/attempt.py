"""One attempt at a model: reduce it, iterate, undo each step, and let a goal judge the point."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from ..cholesky.protocol import FactorizationFailed
from ..ipm.iterate import Iterate
from ..ipm.loop import LoopSettings, iterates
from ..ipm.standard_form import StandardForm
from ..ipm.termination import Progress
from ..ipm.warm_start import warm_start
from ..linalg.memo import FORGETFUL, Memo
from ..newton.analysis import analyse
from ..newton.newton_solver import NewtonSolver
from ..newton.preconditioner import Preconditioners
from ..newton.settings import NewtonSettings
from ..options import Options
from ..transforms import presolve
from ..transforms.dualize import dual_is_cheaper, dualize
from ..transforms.far_limits import without_far_limits
from ..transforms.model import Model, Solution, Step
from ..transforms.standardize import standardize
from .monitor import Monitor

# A reduced problem solved to this share of the tolerance, this often, has no more to give.
OVERSOLVED, OVERSOLVED_ITERATES = 1e-5, 4


class Tactics(NamedTuple):
    cutoff: float = np.inf  # limits from this size on are set aside
    presolve: bool = True
    other_orientation: bool = False
    cautious: bool = False
    heed_doubts: bool = True  # give up at signs of infeasibility or unboundedness
    tol_share: float = 1.0
    memo: Memo = FORGETFUL
    guess: Solution | None = None  # the optimum of a similar model


class Goal(Protocol):
    threshold: float
    """Only iterates with less error than this are worth undoing and checking."""

    def met_by(self, solution: Solution) -> bool: ...


class Outcome(Enum):
    MET = auto()
    STALLED = auto()
    MISLED = auto()  # the reduced problem was solved, but its answer does not fit the model


class Reduced(NamedTuple):
    problem: StandardForm
    steps: list[Step]
    dualized: bool

    def undo(self, at: Iterate) -> Solution:
        solution = Solution(at.point.x, at.point.y)
        for step in reversed(self.steps):
            solution = step.undo(solution)
        return solution

    def follow(self, guess: Solution) -> Solution:
        for step in self.steps:
            guess = step.follow(guess)
        return guess


def attempt(model: Model, goal: Goal, tactics: Tactics, monitor: Monitor) -> Outcome:
    """However it ends, even at a limit, the goal has seen the best iterate."""
    reduced = reduce(without_far_limits(model, tactics.cutoff), tactics, monitor)
    if reduced is None:
        return Outcome.STALLED
    unseen: Iterate | None = None
    least_error, oversolved = np.inf, 0
    try:
        for at in _iterate(reduced, tactics, monitor):
            if at.error < least_error:
                unseen, least_error = (at if at.error > goal.threshold else None), at.error
            if at.error <= goal.threshold and goal.met_by(reduced.undo(at)):
                return Outcome.MET
            oversolved += at.error <= OVERSOLVED * tactics.tol_share * monitor.options.tol
            if oversolved >= OVERSOLVED_ITERATES:
                return Outcome.MISLED
    except FactorizationFailed as failure:
        monitor.log.line(f"Stopped: {failure}.")
    finally:
        met = unseen is not None and goal.met_by(reduced.undo(unseen))
    return Outcome.MET if met else Outcome.STALLED


def reduce(model: Model, tactics: Tactics, monitor: Monitor) -> Reduced | None:
    """Presolve, orient, scale. None if presolve doubts that there is an optimum."""
    runtime, memo, as_in_paper = monitor.runtime, tactics.memo, monitor.options.preset == "paper"
    simplify = presolve.presolve if tactics.presolve else presolve.translate
    model, steps, suspect, transpose = simplify(model, runtime, memo)
    if suspect and tactics.heed_doubts:
        return None
    monitor.log.size("after presolve" if tactics.presolve else "without bounds", model.size)
    runtime.check_clock()
    dualized = (not as_in_paper and dual_is_cheaper(model)) != tactics.other_orientation
    if dualized:
        transpose = transpose or presolve.transpose_of(model.A, runtime, memo)
        model, dual_step = dualize(model, transpose, memo)
        steps.append(dual_step)
    elif tactics.presolve:
        model, split_steps = presolve.split_free_columns(model, transpose, runtime, memo)
        steps += split_steps
    del transpose  # as large as the data
    runtime.check_clock()
    problem, last_step = standardize(model, not as_in_paper, runtime, memo)
    return Reduced(problem, [*steps, last_step], dualized)


def _iterate(reduced: Reduced, tactics: Tactics, monitor: Monitor) -> Iterator[Iterate]:
    """The iterates, until they stall or diverge."""
    problem, memo = reduced.problem, tactics.memo
    options, runtime = monitor.options, monitor.runtime
    settings = _newton_settings(options, tactics.cautious)
    preconditioners = memo.get(
        lambda: Preconditioners(
            analyse(problem.A, runtime, memo), options.linear_solver, runtime, memo
        ),
        "preconditioners",
        problem.A,
        (settings, runtime.threads),
    )
    newton, progress = NewtonSolver(preconditioners, settings), Progress(problem)
    start = tactics.guess and warm_start(problem, *reduced.follow(tactics.guess))
    monitor.begin(problem, preconditioners.analysis, reduced.dualized, warm=start is not None)

    loop_settings = LoopSettings(tactics.tol_share * options.tol, options.step, tactics.cautious)
    for at, step in iterates(problem, newton, loop_settings, start):
        monitor.observe(at, step, newton.report)
        yield at
        if progress.stalled(at) or (tactics.heed_doubts and progress.diverging(at)):
            return
        monitor.check_limits()


def _newton_settings(options: Options, cautious: bool) -> NewtonSettings:
    return NewtonSettings(
        "direct" if cautious else options.schedule,
        options.selection,
        options.update,
        options.q,
        options.q1,
        options.pcg_max_iter,
        options.linear_solver,
        paper=options.preset == "paper",
        cautious=cautious,
    )
