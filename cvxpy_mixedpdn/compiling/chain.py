"""Where CVXPY is changed: a chain that ends in our solver gets our stuffing.

CVXPY has no public way to show a solver the expressions, or to tell it whether it was named. So
`Problem._construct_chain` is wrapped, and every other chain passes through as it is.
"""

import os
from functools import wraps
from typing import Any

import cvxpy
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeMatrixStuffing
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from .selection import IS_NAMED, names, wrap_bisection, wrap_candidates
from .stuffing import ArrayStuffing

SWITCH = "MIXEDPDN_WRAP_CVXPY"
TESTED_VERSIONS = ("1.6.", "1.7.", "1.8.", "1.9.")


class ArrayChain(SolvingChain):
    def solve_via_data(
        self,
        problem: Any,
        data: Any,
        warm_start: bool = False,
        verbose: bool = False,
        solver_opts: dict[str, Any] | None = None,
    ) -> Any:
        """CVXPY's own would expand the arrays, to look for NaN. The solver looks by itself."""
        options = solver_opts or {}
        return self.solver.solve_via_data(data, warm_start, verbose, options, problem._solver_cache)


def wrap_chains(solver_type: type) -> None:
    construct = getattr(cvxpy.Problem, "_construct_chain", None)
    if construct is None or not (_is_wanted() and cvxpy.__version__.startswith(TESTED_VERSIONS)):
        return

    @wraps(construct)
    def _construct_chain(problem: Any, solver: Any = None, *arguments: Any, **keywords: Any) -> Any:
        token = IS_NAMED.set(names(solver, solver_type))
        try:
            chain = construct(problem, solver, *arguments, **keywords)
        finally:
            IS_NAMED.reset(token)
        if _is_familiar(chain, solver_type) and _is_wanted():
            chain.reductions[-2].__class__, chain.__class__ = ArrayStuffing, ArrayChain
        return chain

    cvxpy.Problem._construct_chain = _construct_chain
    wrap_candidates()
    wrap_bisection(lambda solver: names(solver, solver_type))


def _is_wanted() -> bool:
    return os.environ.get(SWITCH) != "0"


def _is_familiar(chain: Any, solver_type: type) -> bool:
    if type(chain) is not SolvingChain:
        return False
    return [type(step) for step in chain.reductions[-2:]] == [ConeMatrixStuffing, solver_type]
