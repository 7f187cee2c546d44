"""What to try, in which order, until a status is proved."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from .. import result
from ..linalg.arrays import Floats
from ..linalg.memo import FORGETFUL, Memo
from ..linalg.runtime import TimeLimitReached
from ..transforms.model import Model, Solution
from .attempt import Goal, Outcome, Tactics, attempt
from .certificates import FeasibilityGoal, RayGoal, widened_to
from .crossover import to_vertex
from .monitor import LimitReached, Monitor, OutOfIterations
from .verify import Checked, Verifier

# The reduced problem measures its error otherwise, so checks begin a little early.
CHECK_FROM = 3.0
# A point short of the tolerance, but within this, is "optimal_inaccurate".
INACCURATE_ERROR = 1e-5
# Crossover must tell which variables are zero, so the loop then aims this much lower.
CROSSOVER_TOL_SHARE = 1e-4


class Verdict(NamedTuple):
    status: str
    message: str
    point: Checked | None = None
    ray: Floats | None = None
    basic: bool = False


class OptimalityGoal:
    def __init__(self, verifier: Verifier, tol: float, tol_share: float) -> None:
        self._verifier, self._aim = verifier, tol * tol_share
        self.threshold = CHECK_FROM * tol
        self.best: Checked | None = None

    def met_by(self, solution: Solution) -> bool:
        checked = self._verifier.check(solution)
        if checked.error < (self.best.error if self.best else np.inf):
            self.best = checked
        return checked.error <= self._aim


class Strategy:
    def __init__(self, model: Model, monitor: Monitor, memo: Memo, guess: Solution | None) -> None:
        options = monitor.options
        self._model, self._monitor, self._tol = model, monitor, options.tol
        self._verifier = Verifier(model)
        share = CROSSOVER_TOL_SHARE if options.crossover else 1.0
        self._goal = OptimalityGoal(self._verifier, self._tol, share)
        self._search = FeasibilityGoal(self._verifier, self._tol)
        self._cutoffs = self._verifier.cutoffs
        self._first = Tactics(
            self._cutoffs[0], options.presolve, tol_share=share, memo=memo, guess=guess
        )

    def run(self) -> Verdict:
        limit = None
        try:
            if unbounded := self._work():
                return unbounded
            if self._solved() and self._monitor.options.crossover:
                return self._at_vertex(self._optimal())
        except LimitReached as reached:
            # The first attempt had ended of itself, so more iterations were not what it lacked.
            retrying = isinstance(reached, OutOfIterations) and self._monitor.phase != "main"
            limit = None if retrying and self._within(INACCURATE_ERROR) else str(reached)
        except TimeLimitReached:
            limit = f"reached time_limit={self._monitor.options.time_limit:g}"
        return self._conclude(limit)

    def _work(self) -> Verdict | None:
        """Attempt, diagnose, retry. Returns a verdict only for an unbounded model."""
        outcome = attempt(self._model, self._goal, self._first, self._monitor)
        self._first = self._first._replace(memo=FORGETFUL, guess=None)
        if not self._solved() and self._monitor.warm_started:
            self._goal.best = None  # so that all that follows is as in a cold solve
            outcome = attempt(self._model, self._goal, self._first, self._monitor)
        if self._solved():
            return None
        if outcome is Outcome.MISLED and len(self._cutoffs) == 1:
            self._first = self._first._replace(presolve=False)

        best = self._goal.best
        feasible = best.x if best and best.primal <= self._tol else self._find_feasible()
        certified = self._search.certificate is not None
        if feasible is None and certified:
            return None
        _, *retries = self._attempts(self._model)
        if feasible is not None:
            if not (best and best.dual <= self._tol) and (ray := self._find_ray()) is not None:
                message = "the objective improves without end along a ray from a feasible point"
                return Verdict(result.UNBOUNDED, message, self._checked(feasible), ray)
            widened = self._attempts(widened_to(self._model, feasible, self._tol))[1:]
            retries = widened if certified else [*chain(*zip(retries, widened, strict=True))]
        self._pursue("retry", self._goal, retries)
        return None

    def _find_feasible(self) -> Floats | None:
        self._pursue("feasibility", self._search, self._attempts(self._search.model()))
        return self._search.point if self._search.violation <= self._tol else None

    def _find_ray(self) -> Floats | None:
        rays = RayGoal(self._verifier, self._tol)
        self._pursue("ray", rays, self._attempts(rays.model()))
        return rays.ray

    def _conclude(self, limit: str | None) -> Verdict:
        """A model that is infeasible by less than the tolerance may have both proofs."""
        best = self._goal.best
        if self._solved():
            return self._optimal()
        if self._search.certificate is not None:
            message = "a Farkas certificate shows that no point meets the constraints"
            return Verdict(result.INFEASIBLE, message, ray=self._search.certificate)
        if limit is not None:
            best = best or self._checked(self._model.nearest_to_zero())
            return Verdict(result.USER_LIMIT, limit, best)
        reached = f"the least error was {best.error:.1e}" if best else "no point was found"
        message = f"numerical trouble: every attempt stalled, and {reached} (tol={self._tol:g})"
        close = self._within(INACCURATE_ERROR)
        return Verdict(result.OPTIMAL_INACCURATE if close else result.SOLVER_ERROR, message, best)

    def _at_vertex(self, interior: Verdict) -> Verdict:
        point = interior.point
        assert point is not None
        self._monitor.log.line("Crossover to a vertex.")
        vertex = to_vertex(self._model, Solution(point.x, point.y), self._monitor.runtime)
        if vertex is None:
            return interior
        # Any optimal y fits any optimal x, so the interior one serves if the basis's is inexact.
        for candidate in (vertex, vertex._replace(y=point.y)):
            if (checked := self._verifier.check(candidate)).error <= self._tol:
                return interior._replace(point=checked, basic=True)
        return interior

    def _pursue(self, phase: str, goal: Goal, attempts: list[tuple[Model, Tactics]]) -> None:
        self._monitor.phase = phase
        for model, tactics in attempts:
            self._monitor.log.line(f"No proof yet; starting the {phase} phase.")
            try:
                if attempt(model, goal, tactics, self._monitor) is Outcome.MET or self._solved():
                    return
            except MemoryError as error:
                if not tactics.other_orientation:  # that one may be far larger, and is optional
                    raise
                self._monitor.log.line(f"Skipped: {error}.")

    def _solved(self) -> bool:
        return self._within(self._tol)

    def _within(self, error: float) -> bool:
        return self._goal.best is not None and self._goal.best.error <= error

    def _attempts(self, model: Model) -> list[tuple[Model, Tactics]]:
        """The first attempt's tactics, then each other way."""
        usual = self._first._replace(heed_doubts=False)
        ways = [
            usual,
            *(usual._replace(cutoff=cutoff) for cutoff in self._cutoffs[1:]),
            usual._replace(cautious=True),
            usual._replace(other_orientation=True),
            usual._replace(cautious=True, presolve=False),
        ]
        return [(model, tactics) for tactics in dict.fromkeys(ways)]

    def _checked(self, x: Floats) -> Checked:
        return self._verifier.check(Solution(x, np.zeros(self._model.A.n_rows)))

    def _optimal(self) -> Verdict:
        message = f"the residuals and the gap are within tol={self._tol:g}"
        return Verdict(result.OPTIMAL, message, self._goal.best)
