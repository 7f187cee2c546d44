"""Solve; if there is no optimum, prove why; else retry once."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import result
from ..checks.proofs import farkas_certificate
from ..checks.verify import Checked, Verifier
from ..linalg.types import Floats
from ..model.model import Model, Solution, admits_nothing
from ..model.names import Names
from ..runtime.memo import FORGETFUL, remembering
from ..runtime.runtime import TimeLimitReached
from ..transforms.dust import DUST, without_dust
from ..transforms.far_limits import cutoffs
from ..transforms.quadratic import is_coupled
from .attempt import Ending, Judge, Route, attempt
from .certificates import FEASIBILITY_MARGIN, FeasibilityJudge, RayJudge, widened_to
from .crossover import to_vertex
from .monitor import LimitReached, Monitor, OutOfIterations
from .prepare import prepare
from .trouble import diagnosis

# The reduced problem measures its error otherwise, so checks begin a little early.
CHECK_FROM = 3.0
# A point short of the tolerance, but within this, is "optimal_inaccurate".
INACCURATE_ERROR = 1e-5
# Crossover must tell which variables are zero, so the loop then aims this much lower.
CROSSOVER_TOL_FRACTION = 1e-4
# Within the tolerance, the solve goes on until this many iterates have failed to cut the fine error
# to this fraction.
FINE_PATIENCE, QUICK_GAIN = 2, 0.5


class Verdict(NamedTuple):
    status: str
    message: str
    point: Checked | None = None
    ray: Floats | None = None
    basic: bool = False


class OptimalityJudge:
    def __init__(self, verifier: Verifier, tol: float, threshold: float) -> None:
        self._verifier, self.tol, self.threshold = verifier, tol, threshold
        self.best: Checked | None = None
        self._patience = FINE_PATIENCE

    def accepts(self, solution: Solution) -> bool:
        before, (x, *unmoved) = self.best, self._verifier.readings(solution.x)
        found = [self._verifier.check(solution._replace(x=x))]
        if unmoved and not found[0].error <= self.tol:  # the move into the domains cost too much
            checked = self._verifier.check(solution)
            found.append(checked._replace(undecided=np.inf))
        best = self.best = min([before, *found] if before else found, key=self._rank)
        if not best.error <= self.tol:
            return False
        self._patience -= (
            before is not None and not best.fine_error < QUICK_GAIN * before.fine_error
        )
        return best.fine_error <= self.tol or self._patience == 0

    def _rank(self, checked: Checked) -> tuple[float, float]:
        return max(checked.error, self.tol), checked.fine_error


def search(given: Model, names: Names, monitor: Monitor, guess: Solution | None) -> Verdict:
    """The model is solved without its dust, and again with it if a proof rests on that."""
    if impossible := _impossible_limit(given, names):
        return impossible
    # The offset may cancel most of the objective, whose digits the loop must then work for.
    given = replace(given, offset=monitor.sign * monitor.offset)
    swept = without_dust(given)
    verdict = Search(given, swept, names, monitor, guess).run()
    if swept is given or verdict.ray is None or _holds_for(given, verdict):
        return verdict
    monitor.enter("retry")
    with remembering(FORGETFUL):
        exact = Search(given, given, names, monitor, None).run()
    if exact.status not in (result.SOLVER_ERROR, result.USER_LIMIT) or monitor.interrupted:
        return exact
    if_zero = f"if entries below {DUST:g} of the largest in both their row and column are zeros"
    feasible = exact.point is not None and exact.point.primal <= monitor.options.tol
    if verdict.status == result.INFEASIBLE and feasible:
        return exact._replace(message=f"{exact.message} The model is infeasible {if_zero}.")
    return verdict._replace(message=f"{verdict.message}, {if_zero}; with them, no answer was found")


def _holds_for(model: Model, proof: Verdict) -> bool:
    assert proof.ray is not None
    if proof.status == result.INFEASIBLE:
        verifier, _ = prepare(model)
        return farkas_certificate(verifier, proof.ray, model.nearest_to_zero()) is not None
    return RayJudge(model, 0.0).is_ray(proof.ray)


def _impossible_limit(model: Model, names: Names) -> Verdict | None:
    """A row or variable whose own two limits admit no number."""
    for kind, name, low, high in (
        ("row", names.row, model.row_lower, model.row_upper),
        ("variable", names.column, model.lower, model.upper),
    ):
        for k in admits_nothing(low, high).nonzero()[0][:1].tolist():
            ray = np.zeros(model.A.n_rows)
            if kind == "row":
                ray[k] = -1.0 if high[k] == -np.inf else 1.0
            message = f"{kind} {name(k)} must lie between {low[k]:g} and {high[k]:g}"
            return Verdict(result.INFEASIBLE, message, ray=ray)
    return None


class Search:
    def __init__(
        self,
        given: Model,
        swept: Model,
        names: Names,
        monitor: Monitor,
        guess: Solution | None,
    ) -> None:
        """Points are checked on `given`. `swept` is solved, and proofs are sought for it."""
        options, self._names = monitor.options, names
        self._given, self._swept, self._monitor, self._tol = given, swept, monitor, options.tol
        self._verifier, self._model = prepare(swept, given)
        self._cutoffs = cutoffs(self._model)
        aim = self._tol * (CROSSOVER_TOL_FRACTION if options.crossover else 1.0)
        self._optimality = OptimalityJudge(self._verifier, aim, CHECK_FROM * self._tol)
        self._route = Route(self._cutoffs[0], options.presolve, guess=guess)
        # A certificate may also be found for a model that is feasible to within the tolerance.
        self._certificate: Floats | None = None
        self._infeasible = False

    def run(self) -> Verdict:
        limit = None
        try:
            if unbounded := self._search():
                return unbounded
            if self._solved() and self._monitor.options.crossover:
                with remembering(FORGETFUL):
                    return self._at_vertex(self._optimal())
        except LimitReached as reached:
            # The first attempt had ended of itself, so more iterations were not what it lacked.
            retrying = isinstance(reached, OutOfIterations) and self._monitor.phase != "main"
            limit = None if retrying and self._within(INACCURATE_ERROR) else str(reached)
            if limit and retrying:
                limit += " after a stall."
                limit += diagnosis(self._verifier, self._optimality.best, self._names)
        except TimeLimitReached:
            limit = f"reached time_limit={self._monitor.options.time_limit:g}"
        return self._conclude(limit)

    def _search(self) -> Verdict | None:
        """Returns a verdict only for an unbounded model."""
        first = attempt(self._model, self._optimality, self._route, self._monitor)
        ending = next(first)
        if self._solved() and ending is Ending.ACCEPTED and self._feasible_as_it_is():
            return None
        # Only that first attempt is kept for re-solves, and all that follows is as in a cold solve.
        self._route = self._route._replace(guess=None)
        with remembering(FORGETFUL):
            if self._monitor.warm_started and not self._solved():
                self._optimality.best = None
                return self._search()
            return self._go_on(first, ending)

    def _go_on(self, first: Iterator[Ending], ending: Ending) -> Verdict | None:
        if misled := ending is Ending.MISLED:
            ending = self._with_far_limits(self._model, self._optimality, ending)
        feasible = self._feasible_point()
        if self._solved() or self._infeasible:
            return None
        if feasible is not None and (ray := self._ray()) is not None:
            message = "the objective improves without end along a ray from a feasible point"
            return Verdict(result.UNBOUNDED, message, self._checked(feasible), ray)

        if self._certificate is None and not misled:
            # Nothing was proved, so a doubt was needless, or the limits set aside were meant.
            self._monitor.enter("main")
            ending = self._with_far_limits(self._model, self._optimality, next(first, ending))
        if not self._solved():
            self._monitor.enter("retry")
            model = self._given if ending is Ending.MISLED else self._model
            if feasible is not None:
                model = widened_to(model, feasible, self._verifier.units_at(feasible), self._tol)
            self._retry(model, self._optimality, ending, is_new=model is not self._model)
        return None

    def _feasible_as_it_is(self) -> bool:
        best, margin = self._optimality.best, 1.0 if self._solved() else FEASIBILITY_MARGIN
        return best is not None and best.fine_primal <= margin * self._tol

    def _feasible_point(self) -> Floats | None:
        """Failing which, it looks for a certificate that there is none."""
        if (best := self._optimality.best) and self._feasible_as_it_is():
            return best.x
        verifier = self._verifier
        if self._swept is not self._given:
            verifier = Verifier(self._swept, verifier.sizes.scaling)
        judge = FeasibilityJudge(verifier, self._tol)
        model = judge.model(self._model)
        if (ending := self._solve_auxiliary("feasibility", model, judge)) is not Ending.ACCEPTED:
            if judge.violation > self._tol:
                self._to_the_end(judge.minimax_model(model), judge, self._route)
            else:
                self._retry(model, judge, ending)
        self._certificate = judge.certificate
        self._infeasible = judge.certificate is not None and judge.fine_violation > self._tol
        return judge.point if judge.violation <= self._tol else None

    def _ray(self) -> Floats | None:
        judge = RayJudge(self._swept, self._tol)
        model = judge.model()
        if (ending := self._solve_auxiliary("ray", model, judge)) is not Ending.ACCEPTED:
            self._retry(model, judge, ending)
        return judge.ray

    def _solve_auxiliary(self, phase: str, model: Model, judge: Judge) -> Ending:
        self._monitor.enter(phase)
        return self._with_far_limits(model, judge, self._to_the_end(model, judge, self._route))

    def _with_far_limits(self, model: Model, judge: Judge, ending: Ending) -> Ending:
        """Bring back the limits that were set aside, the nearest first."""
        for cutoff in self._cutoffs[1:]:
            if ending is not Ending.ACCEPTED:
                ending = self._to_the_end(model, judge, self._route._replace(cutoff=cutoff))
        return ending

    def _retry(self, model: Model, judge: Judge, ending: Ending, is_new: bool = False) -> None:
        """Without presolve if that misled; the other way round if the loop stalled."""
        misled = ending is Ending.MISLED and self._route.presolve
        # These have one orientation, and Dask arrays no presolve: the attempt would be the same.
        if (model.A.on_dask or (is_coupled(model.P) and not misled)) and not is_new:
            return
        route = self._route._replace(presolve=self._route.presolve and not misled)
        try:
            self._to_the_end(model, judge, route._replace(other_orientation=not misled))
        except MemoryError as error:  # that form may be far larger, and is optional
            self._monitor.log.line(f"Skipped: {error}.")

    def _to_the_end(self, model: Model, judge: Judge, route: Route) -> Ending:
        *_, ending = attempt(model, judge, route, self._monitor)
        return ending

    def _conclude(self, limit: str | None) -> Verdict:
        best, close = self._optimality.best, self._within(INACCURATE_ERROR)
        if self._solved():
            return self._optimal()
        feasible = close and best is not None and best.primal <= self._tol and not self._infeasible
        if self._certificate is not None and not feasible:
            message = "no point meets the constraints: multiples of them add up to a contradiction"
            return Verdict(result.INFEASIBLE, message, ray=self._certificate)
        if limit is not None:
            best = best or self._checked(self._model.nearest_to_zero())
            return Verdict(result.USER_LIMIT, limit, best)
        reached = f"the least error was {best.error:.1e}" if best else "no point was found"
        message = f"numerical trouble: every attempt stalled, and {reached} (tol={self._tol:g})."
        message += diagnosis(self._verifier, best, self._names)
        return Verdict(result.OPTIMAL_INACCURATE if close else result.SOLVER_ERROR, message, best)

    def _at_vertex(self, interior: Verdict) -> Verdict:
        point = interior.point
        assert point is not None
        self._monitor.log.line("Crossover to a vertex.")
        for vertex in to_vertex(self._model, Solution(point.x, point.y), self._monitor.runtime):
            # Any optimal y fits any optimal x, so the interior one serves as well as the basis's.
            for candidate in (vertex, vertex._replace(y=point.y)):
                if (checked := self._verifier.check(candidate)).error <= self._tol:
                    return interior._replace(point=checked, basic=True)
        return interior

    def _solved(self) -> bool:
        return self._within(self._tol) and not self._infeasible

    def _within(self, error: float) -> bool:
        best = self._optimality.best
        return best is not None and best.error <= error

    def _checked(self, x: Floats) -> Checked:
        return self._verifier.check(Solution(x, np.zeros(self._model.A.n_rows)))

    def _optimal(self) -> Verdict:
        message = f"the residuals and the gap are within tol={self._tol:g}"
        return Verdict(result.OPTIMAL, message, self._optimality.best)
