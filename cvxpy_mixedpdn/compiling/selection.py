"""The solver serves only the problems that name it, and tells those why it refuses one."""

import warnings
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any

import cvxpy
from cvxpy.error import SolverError
from cvxpy.reductions.solvers import bisection

NAME = "MIXEDPDN"
# While a chain is being built: whether its problem names us. Otherwise None.
IS_NAMED: ContextVar[bool | None] = ContextVar("is_named", default=None)


class Refusal(SolverError):
    """The problem is of a class that the solver does not take."""


class OnlyIfNamed:
    """A class attribute that is True while CVXPY builds the chain of a problem that names us."""

    def __get__(self, instance: object, owner: type) -> bool:
        return bool(IS_NAMED.get())


def names(solver: Any, solver_type: type) -> bool:
    return solver.upper() == NAME if isinstance(solver, str) else isinstance(solver, solver_type)


def wrap_candidates() -> None:
    """Before CVXPY 1.9, each solver that can be named is also a candidate for the default."""
    find = getattr(cvxpy.Problem, "_find_candidate_solvers", None)
    if find is None:
        return

    @wraps(find)
    def _find_candidate_solvers(*arguments: Any, **keywords: Any) -> Any:
        candidates = find(*arguments, **keywords)
        if IS_NAMED.get() is False and NAME in candidates["conic_solvers"]:
            candidates["conic_solvers"].remove(NAME)
        return candidates

    cvxpy.Problem._find_candidate_solvers = _find_candidate_solvers


def wrap_bisection(is_ours: Callable[[Any], bool]) -> None:
    """With qcp=True, CVXPY takes any SolverError for numerical trouble, and drops its text."""
    solve = bisection._solve

    @wraps(solve)
    def _solve(problem: Any, solver: Any) -> None:
        if is_ours(solver):
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", message=".*DPP")  # not the user's doing
                    problem.solve(solver=solver)
                return
            except Refusal:
                raise
            except SolverError:
                pass  # it fails again below, where CVXPY decides how to go on
        solve(problem, solver)

    bisection._solve = _solve
