"""The CVXPY solver: the only module that knows CVXPY."""

from typing import Any, ClassVar

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from . import result
from .driver.reuse import Reusable
from .options import Options
from .problem import LinearProgram, trusted_model
from .result import Result
from .solver import solve_model

NAME = "MIXEDPDN"
CITATION = """@inproceedings{baryamureeba1999application,
  title = {Application of a Class of Preconditioners to Large Scale Linear Programming Problems},
  author = {Baryamureeba, Venansius and Steihaug, Trond and Zhang, Yin},
  booktitle = {Euro-Par'99 Parallel Processing},
  year = {1999},
}"""
# Keywords that CVXPY hands to every solver along with the user's.
CVXPY_KEYWORDS = ("use_quad_obj", "bibtex")


class MIXEDPDN(ConicSolver):
    """Use it by name, `problem.solve(solver="MIXEDPDN")`, or pass an instance. It has no state."""

    # Integers and cones are let through to `apply`, whose refusal says why. CVXPY's would not.
    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [Zero, NonNeg]
    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [Zero, NonNeg, SOC, ExpCone, PowCone3D, PSD]
    # With True, CVXPY 1.9 infers wrong bounds for the variables that it adds.
    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        pass

    def cite(self, data: dict[str, Any]) -> str:
        return CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        if problem.is_mixed_integer():
            raise SolverError(f"{NAME} is an LP solver, but the problem has integer variables")
        for cone, constraints in problem.constr_map.items():
            if constraints and cone not in (Zero, NonNeg):
                raise SolverError(
                    f"{NAME} is an LP solver, but the problem is not linear: it has a quadratic "
                    f"or conic part ({cone.__name__})"
                )
        data, inverse_data = super().apply(problem)
        data[keys.OFFSET] = inverse_data[keys.OFFSET]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        given = {key: value for key, value in solver_opts.items() if key not in CVXPY_KEYWORDS}
        options = Options(**{"verbose": bool(verbose)} | given)
        b = data[keys.B]
        row_lower = np.where(np.arange(len(b)) < data[self.DIMS].zero, b, -np.inf)
        program = LinearProgram(
            data[keys.C], data[keys.A], row_lower=row_lower, row_upper=b, lower=None
        )
        # Taken out of the cache while in use, so that an interrupted solve leaves nothing behind.
        cache = {} if solver_cache is None else solver_cache
        reusable = cache.pop(NAME, None)
        if not (warm_start and data[keys.PARAM_PROB].parameters):
            reusable = None
        elif reusable is None:
            reusable = Reusable()
        try:
            offset = float(data[keys.OFFSET])
            answer = solve_model(trusted_model(program), options, 1.0, offset, reusable)
        except (ImportError, MemoryError) as error:
            raise SolverError(f"{NAME}: {error}") from error
        if answer.status == result.SOLVER_ERROR:
            raise SolverError(f"{NAME}: {answer.message}")
        if reusable is not None:
            cache[NAME] = reusable
        return answer

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        statistics = {
            keys.SOLVE_TIME: solution.solve_time,
            keys.SETUP_TIME: solution.setup_time,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        if solution.y is not None:
            primal = {inverse_data[self.VAR_ID]: solution.x}
            duals = self._duals(solution.y, inverse_data)
            return Solution(solution.status, solution.objective, primal, duals, statistics)
        failure = failure_solution(solution.status, statistics)
        if solution.status == result.INFEASIBLE and solution.ray is not None:
            failure.dual_vars = self._duals(solution.ray, inverse_data)
        return failure

    def _duals(self, y: np.ndarray, inverse_data: Any) -> dict[int, Any]:
        """CVXPY's multipliers satisfy c + A'y = 0."""
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        return utilities.get_dual_values(0.0 - y, utilities.extract_dual_value, constraints)


def register() -> None:
    """Make the name known. It goes last in each list, so that CVXPY's default stays."""
    defines.SOLVER_MAP_CONIC[NAME] = MIXEDPDN()
    for names in ("CONIC_SOLVERS", "INSTALLED_SOLVERS", "INSTALLED_CONIC_SOLVERS"):
        if NAME not in getattr(defines, names, [NAME]):
            getattr(defines, names).append(NAME)
