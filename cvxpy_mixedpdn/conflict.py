"""Why is it infeasible? `find_conflict` answers in the model's own terms."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp

from .compiling import conflict_wording
from .compiling.conflict_system import Compiled
from .driver.convexity import NotConvex
from .explain import conic, shrinking, wording
from .explain.miss import least_violation
from .explain.system import GIVEN, System
from .inputs.dask_arrays import is_dask_array
from .interface import MIXEDPDN, NAME
from .linalg.types import Floats, Ints
from .options import Options
from .problem import LinearProgram, Program, arguments_of
from .result import INFEASIBLE, OPTIMAL, SOLVER_ERROR, Result
from .runtime.runtime import Runtime
from .solver import solve

FINE_TOL = 1e-11


@dataclass(frozen=True, eq=False)  # == on CVXPY's objects would not compare them
class ConflictEntry:
    constraint: Any
    """The user's own constraint; for a program, the name of the row or column."""
    index: int | tuple[int, ...] | None
    """The element within it, None for a scalar; for a program, the row or column."""
    kind: str = "constraint"
    """For a program "row", or "lower" or "upper" for a column's bound."""


class Conflict(list[ConflictEntry]):
    """A list of entries that prints as an explanation. See docs/infeasible.md."""

    def __init__(
        self, entries: Iterable[ConflictEntry], found: shrinking.Members, text: str
    ) -> None:
        super().__init__(entries)
        self.proved, self.minimal, self._text = found.proved, found.doubt is None, text

    def __repr__(self) -> str:
        return self._text


def find_conflict(problem: cp.Problem | Program, *, time_limit: float | None = None) -> Conflict:
    """Constraints that cannot all hold, though they can without any one of them.

    The list is empty if the problem is feasible. The objective is ignored, and the problem is
    left as it is. After `time_limit` seconds the smallest set so far is returned.
    """
    clock = Runtime(time_limit=Options(time_limit=time_limit).time_limit)
    if isinstance(problem, Program):
        return _in_program(problem, clock)
    if isinstance(problem, cp.Problem):
        return _in_problem(problem, clock)
    kind = type(problem).__name__
    raise TypeError(
        f"find_conflict takes a CVXPY Problem or a LinearProgram or QuadraticProgram, not {kind}"
    )


def as_json(conflict: Conflict) -> dict[str, Any]:
    """The conflict of a program, as the command writes it."""
    entries = [{"kind": e.kind, "name": e.constraint, "index": e.index} for e in conflict]
    return {"proved": conflict.proved, "minimal": conflict.minimal, "entries": entries}


def _in_problem(problem: cp.Problem, clock: Runtime) -> Conflict:
    def find(tol: float | None) -> shrinking.Members:
        system, bounds = compiled.system, compiled.declared_bounds()
        if compiled.cones is None:
            return _find_linear(system, bounds, False, tol, clock)
        is_added = compiled.element_of_column == GIVEN
        solve = partial(_solve_conic, program=compiled.program, tol=tol)
        return conic.find(system, compiled.cones, is_added, bounds, solve, clock)

    compiled = Compiled(problem, NAME)
    found = _search(find, lambda: problem.status)
    if found.proved and not len(found.rows):  # an empty list would pass for "feasible"
        cause = " and ".join(conflict_wording.declared_bounds(compiled, found.bounds))
        cause = f"the declared bounds {cause}" if cause else "the domains of its functions"
        raise ValueError(f"the problem is infeasible whatever its constraints: {cause} cannot hold")
    elements = compiled.constraints.at(found.rows)
    entries = [ConflictEntry(element.owner, element.index) for element in elements]
    return Conflict(entries, found, conflict_wording.problem_explanation(found, compiled, elements))


def _in_program(given: Program, clock: Runtime) -> Conflict:
    def row_name(i: int) -> str:
        return f"row {i}" if program.row_names is None else program.row_names[i]

    def column_name(j: int) -> str:
        return f"x[{j}]" if program.column_names is None else program.column_names[j]

    def find(tol: float | None) -> shrinking.Members:
        return _find_linear(system, system.finite_bounds(), True, tol, clock)

    def status() -> str:
        seconds = max(clock.remaining(), 0.0)
        try:
            return solve(given, time_limit=seconds).status
        except NotConvex:  # which has no bearing on a conflict
            return solve(program, time_limit=seconds).status

    # The attributes may have been changed, so they are checked again.
    program = LinearProgram(**arguments_of(given))
    if is_dask_array(program.A):
        raise ValueError("find_conflict needs all of A in one place, and A is a Dask array")
    columns = sp.csc_array(program.A, copy=True)
    columns.check_format()
    A = columns.tocsr()
    A.sum_duplicates()
    A.eliminate_zeros()
    limits = program.row_lower, program.row_upper, program.lower, program.upper
    system = System(A, *limits, np.arange(A.shape[0]))

    found = _search(find, status)
    entries = [ConflictEntry(row_name(i), i, "row") for i in found.rows.tolist()]
    for bound in found.bounds.tolist():
        j, is_upper = divmod(bound, 2)
        entries.append(ConflictEntry(column_name(j), j, "upper" if is_upper else "lower"))
    text = wording.program_explanation(found, system, row_name, column_name)
    return Conflict(entries, found, text)


def _search(
    find: Callable[[float | None], shrinking.Members], status: Callable[[], str]
) -> shrinking.Members:
    """`find` takes a tolerance. `status` tells what a solve with the user's objective says."""
    try:
        found = find(None)
    except shrinking.Undecided:
        message = "numerical trouble: found neither a feasible point nor a proof that there is none"
        raise cp.SolverError(f"{NAME}: {message}") from None
    # What is infeasible by less than the tolerance can come out either way. Agree with the solve.
    if not found.proved and found.doubt is None and status() == INFEASIBLE:
        with suppress(shrinking.Undecided):
            return find(FINE_TOL)
    return found


def _find_linear(
    system: System, bounds: Ints, bounds_are_entries: bool, tol: float | None, clock: Runtime
) -> shrinking.Members:
    solve = partial(_solve, tol=tol)
    found = shrinking.find(system, bounds, bounds_are_entries, solve, clock)
    if not len(found.rows) or found.doubt == shrinking.OUT_OF_TIME:
        return found
    if bounds_are_entries:
        system = system.without_bounds(np.setdiff1d(bounds, found.bounds))
    return found._replace(miss=least_violation(system, found.rows, solve, clock))


def _solve(system: System, costs: Floats, seconds: float, tol: float | None = None) -> Result:
    limits = {name: getattr(system, name) for name in ("row_lower", "row_upper", "lower", "upper")}
    return solve(LinearProgram(costs, system.A, **limits), time_limit=seconds, tol=tol)


def _solve_conic(
    subset: conic.Subset, seconds: float, program: Any, tol: float | None
) -> tuple[str, Floats | None]:
    if not len(subset.b):
        return OPTIMAL, None
    data = {keys.A: subset.A, keys.B: subset.b, keys.C: subset.costs}
    data |= {keys.OFFSET: 0.0, keys.PARAM_PROB: program, MIXEDPDN.DIMS: subset}
    try:
        answer = MIXEDPDN().solve_via_data(data, False, False, {"time_limit": seconds, "tol": tol})
    except cp.SolverError:  # as for a set that is infeasible only in the limit
        return SOLVER_ERROR, None
    return answer.status, answer.x if answer.status == OPTIMAL else answer.ray
