"""One attempt at a model: reduce it, iterate, undo each step, and let a judge see the points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..cholesky.protocol import FactorizationFailed
from ..ipm.iterate import Iterate
from ..ipm.loop import LoopSettings, iterates
from ..ipm.standard_form import StandardForm
from ..ipm.steps import Step
from ..ipm.termination import Progress
from ..ipm.warm_start import warm_start
from ..linalg._vector import max_norm
from ..model.model import Model, Solution, Transform
from ..newton.analysis import analyse
from ..newton.coupling import pattern_key
from ..newton.folding import FoldedSolver, Folding
from ..newton.lifted_solver import LiftedSolver
from ..newton.lifting import Lifting
from ..newton.newton_solver import NewtonSolver
from ..newton.preconditioner import Preconditioners
from ..newton.settings import NewtonSettings
from ..options import Options
from ..runtime.memo import Memo, remembered, remembering
from ..runtime.runtime import TimeLimitReached
from ..transforms import presolve
from ..transforms.cone_rows import with_slack_form
from ..transforms.dualize import dual_is_cheaper, dualize
from ..transforms.far_limits import without_far_limits
from ..transforms.quadratic import is_coupled
from ..transforms.standardize import standardize
from .monitor import LimitReached, Monitor
from .sifting import Accepts, sift

# A reduced problem solved to this fraction of the tolerance, this often, has no more to give.
OVERSOLVED, OVERSOLVED_ITERATES = 1e-5, 4
# Once the products are this fraction of the threshold, what error remains may be mere rounding.
SPENT_FRACTION = 0.1
# Needing more starts than this suggests that none is large enough, because there is no optimum.
TRUSTED_STARTS = 2
# A check costs many iterations on a working set, so it waits for this fraction of the threshold.
SIFTED_FRACTION = 0.2
# A step is fast if it cuts mu to this fraction, and visible if it moves x by the next.
FAST, VISIBLE_MOVE = 0.5, 1e-4


class Route(NamedTuple):
    """How an attempt gets from a model to standard form."""

    cutoff: float = np.inf  # limits from this size on are set aside
    presolve: bool = True
    other_orientation: bool = False
    guess: Solution | None = None  # the optimum of a similar model


class Judge(Protocol):
    tol: float
    threshold: float
    """Only iterates with less error than this are worth undoing and checking."""

    @property
    def accepts(self) -> Callable[[Solution], bool]: ...


class Ending(Enum):
    ACCEPTED = auto()
    DOUBTED = auto()  # there seems to be no optimum; the attempt can be taken up again
    STALLED = auto()
    MISLED = auto()  # the reduced problem was solved, but its answer does not fit the model


class Oriented(NamedTuple):
    """A model after presolve, or the dual of that, and the way back."""

    model: Model
    transforms: list[Transform]
    dualized: bool


class Reduced(NamedTuple):
    problem: StandardForm
    transforms: list[Transform]
    dualized: bool

    def undo(self, at: Iterate) -> Solution:
        return _undone(self.transforms, Solution(at.x, at.point.y))

    def follow(self, guess: Solution) -> Solution:
        return _followed(self.transforms, guess)


@dataclass
class _PartJudge:
    tol: float
    threshold: float
    accepts: Callable[[Solution], bool]


def attempt(model: Model, judge: Judge, route: Route, monitor: Monitor) -> Iterator[Ending]:
    """Pauses at the first doubt, if any, and then ends."""
    simplify = presolve.presolve if route.presolve else presolve.translate
    if _is_in_place(model):
        simplify = presolve.unchanged
    # Each stage is handed on by `pop`, so that the next can free its matrix.
    presolved = [simplify(without_far_limits(model, route.cutoff), monitor.runtime)]
    if doubted := presolved[0].suspect:
        yield Ending.DOUBTED
    oriented = [orient(presolved.pop(), route, monitor)]
    if not doubted and _sifted(oriented[0], judge, route, monitor):
        yield Ending.ACCEPTED
    else:
        yield from _endings(reduce(oriented.pop(), monitor), judge, route, monitor, doubted)


def orient(presolved: presolve.Presolved, route: Route, monitor: Monitor) -> Oriented:
    runtime, as_in_paper = monitor.runtime, monitor.options.preset == "paper"
    model, transforms, _, transpose = presolved
    del presolved
    monitor.log.size("after presolve" if route.presolve else "without bounds", model.size)
    runtime.check_clock()
    if model.cones:
        model, to_slacks = with_slack_form(model)
        transforms, transpose = [*transforms, to_slacks], None
    if is_coupled(model.P):
        wanted = False
    elif model.A.on_dask:
        wanted = model.A.arrays[0].flipped  # the chunks must hold whole columns
    else:
        cheaper = remembered(partial(dual_is_cheaper, model), "orientation", *model.A.pattern)
        wanted = (cheaper and not as_in_paper) != route.other_orientation
    if wanted:
        model, to_dual = dualize(model, transpose, runtime)
        return Oriented(model, [*transforms, to_dual], True)
    if route.presolve and not _is_in_place(model):
        model, splits, _, _ = presolve.split_columns(model, transpose, runtime)
        transforms += splits
    return Oriented(model, transforms, False)


def reduce(oriented: Oriented, monitor: Monitor) -> Reduced:
    monitor.runtime.check_clock()
    scale = monitor.options.preset != "paper"
    problem, last = standardize(oriented.model, scale, monitor.runtime)
    return Reduced(problem, [*oriented.transforms, last], oriented.dualized)


def _is_in_place(model: Model) -> bool:
    """Presolve then leaves it alone, since to drop one of an array's rows is to copy it."""
    return any(X.in_place for X in model.A.arrays)


def _sifted(oriented: Oriented, judge: Judge, route: Route, monitor: Monitor) -> bool:
    """Whether the judge accepted a point that was found on a working set of the columns."""
    if not route.presolve:
        return False

    def solve(part: Model, threshold: float, accepts: Accepts, guess: Solution | None) -> bool:
        monitor.log.size("working set", part.size)
        own, part_judge = Route(guess=guess), _PartJudge(judge.tol, threshold, accepts)
        with remembering(Memo(keep=guess is not None)):  # no later solve has this working set
            reduced = reduce(Oriented(part, [], oriented.dualized), monitor)
            return next(_endings(reduced, part_judge, own, monitor, False)) is Ending.ACCEPTED

    def accepts(solution: Solution) -> bool:
        return judge.accepts(_undone(oriented.transforms, solution))

    guess = route.guess and partial(_followed, oriented.transforms, route.guess)
    return sift(oriented.model, guess, solve, SIFTED_FRACTION * judge.threshold, accepts)


def _endings(
    reduced: Reduced, judge: Judge, route: Route, monitor: Monitor, doubted: bool
) -> Iterator[Ending]:
    """However it stops, even at a limit, the judge has seen the best iterate."""
    ending, least_error, oversolved, starts = Ending.STALLED, np.inf, 0, 0
    unseen: Iterate | None = None
    try:
        for at, step in _iterate(reduced, judge.tol, route, monitor):
            if step is None:
                progress, starts, latest = Progress(reduced.problem), starts + 1, at
            before, latest = latest, at
            ripe = min(at.error, at.complementarity / SPENT_FRACTION) <= judge.threshold
            if settling := ripe and _is_settling(reduced.problem, before, at):
                ripe = False
            if at.error < least_error:
                unseen, least_error = (None if ripe else at), at.error
            oversolved += not settling and at.error <= OVERSOLVED * judge.tol
            if ripe and judge.accepts(reduced.undo(at)):
                ending, unseen = Ending.ACCEPTED, None
                break
            if oversolved >= OVERSOLVED_ITERATES or at.error == 0:
                ending = Ending.MISLED
                break
            if progress.stalled(at):
                ending = Ending.MISLED if oversolved and reduced.problem.cones else ending
                break
            if not doubted and (doubted := starts > TRUSTED_STARTS or progress.diverging(at)):
                if unseen is not None:
                    judge.accepts(reduced.undo(unseen))
                unseen = None
                yield Ending.DOUBTED
                monitor.resume(reduced.dualized)
    except FactorizationFailed as failure:
        monitor.log.line(f"Stopped: {failure}.")
    except (LimitReached, TimeLimitReached, MemoryError):
        if unseen is not None:
            judge.accepts(reduced.undo(unseen))
        raise
    if unseen is not None and judge.accepts(reduced.undo(unseen)):
        ending = Ending.ACCEPTED
    yield ending


def _is_settling(problem: StandardForm, before: Iterate, at: Iterate) -> bool:
    """Whether x still moves visibly, and converges fast.

    A P that couples variables can be nearly flat in some direction, as a Gram matrix is. Then
    the objective is exact long before x is, and only the steps show it.
    """
    if not (problem.hessian and problem.hessian.coupling and at.mu < FAST * before.mu):
        return False
    curved = problem.hessian.coupling.columns  # any other variable may drift for ever
    return max_norm((at.x - before.x)[curved]) > VISIBLE_MOVE * (1 + max_norm(at.x[curved]))


def _undone(transforms: list[Transform], solution: Solution) -> Solution:
    for transform in reversed(transforms):
        solution = transform.undo(solution)
    return solution


def _followed(transforms: list[Transform], guess: Solution) -> Solution:
    for transform in transforms:
        guess = transform.follow(guess)
    return guess


def _iterate(
    reduced: Reduced, tol: float, route: Route, monitor: Monitor
) -> Iterator[tuple[Iterate, Step | None]]:
    problem = reduced.problem
    options, runtime = monitor.options, monitor.runtime
    settings = _newton_settings(options)
    coupling = problem.hessian.coupling if problem.hessian else None
    folding = lifting = None
    if cones := problem.cones:
        coupled_columns = coupling.columns if coupling else np.empty(0, np.int64)
        lift = partial(Lifting, problem.A, cones, problem.in_cones.start, coupled_columns, runtime)
        lifting = remembered(lift, "lifting", problem.A, cones, coupled_columns)
    elif not settings.paper:
        folding = remembered(lambda: Folding.of(problem.A, runtime), "folding", problem.A)
    A = lifting.matrix if lifting else folding.matrix if folding else problem.A
    preconditioners = remembered(
        lambda: Preconditioners(analyse(A, runtime, coupling), options.linear_solver, runtime),
        "preconditioners",
        A,
        (settings, runtime.threads),
        *pattern_key(coupling),
    )
    if coupling and (coupled := preconditioners.analysis.normal.coupled):
        coupled.take_values(coupling)
    if lifting:
        newton: NewtonSolver = LiftedSolver(preconditioners, settings, lifting)
    elif folding:
        newton = FoldedSolver(preconditioners, settings, folding)
    else:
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
