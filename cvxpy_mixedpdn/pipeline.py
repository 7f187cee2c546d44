"""One attempt at a model: reduce it, iterate, undo each step, and let a goal judge the point."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .cholesky.protocol import FactorizationFailed
from .ipm.iterate import Iterate
from .ipm.loop import LoopSettings, iterates
from .ipm.problem import StandardForm
from .ipm.termination import Progress
from .model import Model, Solution, Step
from .monitor import Monitor
from .newton.analysis import analyse
from .newton.preconditioner import Preconditioners
from .newton.settings import NewtonSettings
from .newton.solver import NewtonSolver
from .transforms import presolve
from .transforms.dualize import dual_is_cheaper, dualize
from .transforms.far_limits import without_far_limits
from .transforms.standard_form import standardize


class Tactics(NamedTuple):
    cutoff: float = np.inf  # limits from this size on are set aside
    presolve: bool = True
    other_orientation: bool = False
    cautious: bool = False
    heed_doubts: bool = True  # give up at signs of infeasibility or unboundedness


class Goal(Protocol):
    threshold: float
    """Only iterates with less error than this are worth undoing and checking."""

    def met_by(self, solution: Solution) -> bool: ...


class Reduced(NamedTuple):
    problem: StandardForm
    steps: list[Step]
    dualized: bool

    def undo(self, x: np.ndarray, y: np.ndarray) -> Solution:
        solution = Solution(x, y)
        for step in reversed(self.steps):
            solution = step.undo(solution)
        return solution


def attempt(model: Model, goal: Goal, tactics: Tactics, monitor: Monitor) -> bool:
    """Whether the goal was met. If not, or at a limit, it has seen the best iterate."""
    reduced = reduce(without_far_limits(model, tactics.cutoff), tactics, monitor)
    if reduced is None:
        return False
    best: Iterate | None = None
    try:
        for at in _iterate(reduced, tactics, monitor):
            if best is None or at.error < best.error:
                best = at
            if at.error <= goal.threshold and goal.met_by(reduced.undo(at.point.x, at.point.y)):
                best = None
                return True
    except FactorizationFailed as failure:
        monitor.log.line(f"Stopped: {failure}.")
    finally:
        unseen = best is not None and goal.threshold < best.error < np.inf
        met = unseen and best and goal.met_by(reduced.undo(best.point.x, best.point.y))
    return bool(met)


def reduce(model: Model, tactics: Tactics, monitor: Monitor) -> Reduced | None:
    """None if presolve doubts that there is an optimum."""
    runtime, as_in_paper = monitor.runtime, monitor.options.preset == "paper"
    simplify = presolve.presolve if tactics.presolve else presolve.translate
    model, steps, suspect, transpose = simplify(model, runtime)
    if suspect and tactics.heed_doubts:
        return None
    monitor.log.size("after presolve" if tactics.presolve else "without bounds", model.size)
    runtime.check_clock()
    dualized = (not as_in_paper and dual_is_cheaper(model)) != tactics.other_orientation
    if dualized:
        model, dual_step = dualize(model, transpose or model.A.transposed(runtime))
        steps.append(dual_step)
    elif tactics.presolve:
        model, split_steps = presolve.split_free_columns(model, transpose)
        steps += split_steps
    del transpose  # as large as the data
    runtime.check_clock()
    problem, last_step = standardize(model, not as_in_paper, runtime)
    if monitor.phase in ("main", "retry"):
        monitor.orientation = "dual" if dualized else "primal"
    return Reduced(problem, [*steps, last_step], dualized)


def _iterate(reduced: Reduced, tactics: Tactics, monitor: Monitor) -> Iterator[Iterate]:
    """The iterates, until they stall or diverge."""
    problem, options, runtime = reduced.problem, monitor.options, monitor.runtime
    settings = NewtonSettings(
        "direct" if tactics.cautious else options.schedule,
        options.selection,
        options.update,
        options.q,
        options.q1,
        options.pcg_max_iter,
        options.linear_solver,
        paper=options.preset == "paper",
        cautious=tactics.cautious,
    )
    analysis = analyse(problem.A, runtime)
    A = problem.A
    monitor.log.line(f"{A.n_rows} x {A.n_cols} nnz {A.sparse.nnz} block {A.block and A.block.data.shape} free {problem.n_free} dual {reduced.dualized} border {len(analysis.normal.border)} NE {len(analysis.normal.pattern.indices)} L {analysis.ordering.nnz} flops {analysis.ordering.flops:.2g} {[int(c/1e3) for c in analysis.costs]}") if options.verbose else None
    newton = NewtonSolver(Preconditioners(analysis, options.linear_solver, runtime), settings)
    progress = Progress(problem)
    for at, step in iterates(problem, newton, LoopSettings(options.tol, options.step, tactics.cautious)):
        monitor.observe(at, step, newton.report, reduced.dualized)
        yield at
        if progress.stalled(at) or (tactics.heed_doubts and progress.diverging(at)):
            return
        monitor.check_limits()
