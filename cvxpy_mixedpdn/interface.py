"""The CVXPY solver."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import cvxpy
import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from . import result
from .blocks.matrix import Matrix
from .compiling.assembly import Assembler
from .compiling.chain import wrap_chains
from .compiling.conic_form import ConicForm
from .compiling.formatting import CONES, formatted
from .compiling.names import CompiledNames
from .compiling.problem_data import ProblemData
from .compiling.selection import IS_NAMED, NAME, OnlyIfNamed, Refusal
from .driver.convexity import NotConvex
from .driver.reuse import Reusable
from .inputs.arguments import as_reals
from .inputs.quadratic_term import NotSymmetric, symmetric
from .linalg._vector import max_norm
from .linalg.types import Floats
from .model.model import Model
from .model.names import UNNAMED
from .options import Options
from .problem import LinearProgram, canonical, trusted_model
from .result import Result
from .runtime.memo import FORGETFUL, remembered, remembering
from .solver import solve_model

SCOPE = f"{NAME} takes continuous problems without a semidefinite constraint"
TAKEN = (Zero, NonNeg, *CONES)
CITATION = """@inproceedings{baryamureeba1999application,
  title = {Application of a Class of Preconditioners to Large Scale Linear Programming Problems},
  author = {Baryamureeba, Venansius and Steihaug, Trond and Zhang, Yin},
  booktitle = {Euro-Par'99 Parallel Processing},
  year = {1999},
}"""
# Keywords that CVXPY hands to every solver along with the user's.
CVXPY_KEYWORDS = ("use_quad_obj", "bibtex")
DATA_HAS_BOUNDS = not cvxpy.__version__.startswith("1.6.")
SPARSE_TYPE = sp.csc_matrix if cvxpy.__version__.startswith("1.6.") else sp.csc_array
_ASSEMBLERS: WeakKeyDictionary[Any, Assembler] = WeakKeyDictionary()


class MIXEDPDN(ConicSolver):
    """Use it by name, `problem.solve(solver="MIXEDPDN")`, or pass an instance. It has no state."""

    # Integers and other cones are let through to `apply`, whose refusal says why.
    MIP_CAPABLE = OnlyIfNamed()
    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [Zero, NonNeg, SOC, ExpCone, PowCone3D, PSD]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER: ClassVar[list[int]] = [0, 1, 2]
    # With True, CVXPY 1.9 infers wrong bounds for the variables that it adds.
    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        pass

    def can_solve(self, problem_form: Any) -> bool:
        """CVXPY 1.9 also asks when it looks for a default."""
        return IS_NAMED.get() is not False and super().can_solve(problem_form)

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: dict[str, Any]) -> str:
        return CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        _refuse_other_classes(problem)
        problem = formatted(problem)
        P, c, offset, A, b = _assembler_of(problem).evaluate()
        known = {keys.C: c, keys.OFFSET: offset, keys.B: b}
        known |= {keys.PARAM_PROB: problem, self.DIMS: problem.cone_dims}
        data = ProblemData(known, A, P, SPARSE_TYPE)
        if DATA_HAS_BOUNDS:
            data[keys.LOWER_BOUNDS] = problem.lower_bounds
            data[keys.UPPER_BOUNDS] = problem.upper_bounds
        return data, {
            self.VAR_ID: problem.x.id,
            self.DIMS: problem.cone_dims,
            self.EQ_CONSTR: problem.constr_map[Zero],
            self.NEQ_CONSTR: [each for kind in TAKEN[1:] for each in problem.constr_map[kind]],
            keys.OFFSET: data[keys.OFFSET],
        }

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
        b, dims = data[keys.B], data[self.DIMS]
        row_lower = b.copy()
        row_lower[dims.zero : dims.zero + dims.nonneg] = -np.inf
        # Taken out of the cache while in use, so that an interrupted solve leaves nothing behind.
        cache = {} if solver_cache is None else solver_cache
        reusable = cache.pop(NAME, None)
        if not (warm_start and data[keys.PARAM_PROB].parameters):
            reusable = None
        elif reusable is None:
            reusable = Reusable()
        memo = FORGETFUL if reusable is None else reusable.memo
        memo.next_solve()
        names = CompiledNames(data[keys.PARAM_PROB])
        try:
            with remembering(memo):
                model, form = _model(data, row_lower, b), None
                if dims.zero + dims.nonneg < len(b):
                    form = remembered(partial(ConicForm.of, model, dims), "cones", model.A)
                    model = form.model(model)
            answer = solve_model(model, options, 1.0, float(data[keys.OFFSET]), reusable, names)
        except (NotConvex, NotSymmetric) as fault:
            raise SolverError(_about_quad_form(fault, names)) from None
        except (ImportError, MemoryError) as error:
            raise SolverError(f"{NAME}: {error}") from error
        if answer.status == result.SOLVER_ERROR:
            raise SolverError(f"{NAME}: {answer.message}")
        if reusable is not None:
            cache[NAME] = reusable
        return form.undo(answer, answer.status == result.INFEASIBLE) if form else answer

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        statistics = {
            keys.SOLVE_TIME: solution.solve_time,
            keys.SETUP_TIME: solution.setup_time,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        if solution.x is not None and solution.y is not None:
            x, y = solution.x, solution.y
            primal, duals = {inverse_data[self.VAR_ID]: x}, self._duals(y, inverse_data)
            return Solution(solution.status, solution.objective, primal, duals, statistics)
        failure = failure_solution(solution.status, statistics)
        if solution.status == result.INFEASIBLE and solution.ray is not None:
            failure.dual_vars = self._duals(solution.ray, inverse_data)
        return failure

    def _duals(self, y: np.ndarray, inverse_data: Any) -> dict[int, Any]:
        """CVXPY's multipliers satisfy c + Px + A'y = 0."""
        duals, multipliers, first = {}, 0.0 - y, 0
        for constraint in inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]:
            size = constraint.size
            part = multipliers[first : first + size]
            duals[constraint.id] = part.item() if size == 1 else part
            first += size
        return duals


def _assembler_of(problem: Any) -> Assembler:
    """Kept as long as the problem is, if it has parameters and so will be solved again."""
    found = _ASSEMBLERS.get(problem) or Assembler(problem)
    if problem.parameters:
        _ASSEMBLERS[problem] = found
    return found


def _refuse_other_classes(problem: Any) -> None:
    cones = [cone for cone, held in problem.constr_map.items() if held and cone not in TAKEN]
    needs = f"needs another cone ({', '.join(cone.__name__ for cone in cones)})"
    if not problem.is_mixed_integer():
        if cones:
            raise Refusal(f'{SCOPE}, but the problem {needs}; solver="CLARABEL" takes it')
        return
    if cones:
        advice = f' and {needs}; solver="CLARABEL" takes it if they are made continuous'
    elif problem.constr_map[ExpCone] or problem.constr_map[PowCone3D]:
        advice = '; solver="MOSEK" takes it'
    else:
        is_linear = problem.P is None and not problem.constr_map[SOC]
        advice = f'; solver="{"HIGHS" if is_linear else "SCIP"}" takes it'
    raise Refusal(f"{SCOPE}, but the problem has integer variables{advice}")


def _model(data: dict[str, Any], row_lower: Floats, row_upper: Floats) -> Model:
    """What `apply` has made is only tested for NaN. For the rest, a program finds any fault."""
    unread, c = getattr(data, "unread", {}), data[keys.C]
    A, P = unread.get(keys.A), unread.get(keys.P)
    if A is None and sp.issparse(given := data[keys.A]) and given.dtype == float:
        given = sp.csc_array(given)
        # An unchanged matrix becomes the very object that the memo knows.
        key = given.shape, given.indptr, given.indices, given.data
        A = remembered(lambda: Matrix(canonical(given)), "given", *key)
    if P is None and data.get(keys.P) is not None:
        P = canonical(sp.csc_array(data[keys.P]), "P")
    c, row_upper, free = as_reals("c", c), as_reals("b", row_upper), np.full(len(c), np.inf)
    if (
        A is not None
        and (A.n_rows, A.n_cols) == (len(row_upper), len(c))
        and _is_finite(A, c, row_upper)
    ):
        model = Model(A, c, as_reals("b", row_lower), row_upper, -free, free, None)
    else:
        limits: dict[str, Any] = {"row_lower": row_lower, "row_upper": row_upper}
        model = trusted_model(LinearProgram(c, data[keys.A], lower=None, **limits))
    if P is None or P.nnz == 0:
        return model
    return replace(model, P=remembered(lambda: symmetric(P, UNNAMED), "symmetric", P))


def _is_finite(A: Matrix, *vectors: Floats) -> bool:
    parts = (A.S, A.L, A.R) if A.arrays else (A.S,)
    sizes = [*(part.survey().largest for part in parts), *map(max_norm, vectors)]
    return all(size < np.inf for size in sizes)


def _about_quad_form(fault: NotConvex | NotSymmetric, names: CompiledNames) -> str:
    """The user never saw P, so this speaks of the variable."""
    place = names.column(fault.column)
    if isinstance(fault, NotSymmetric):
        return (
            f"{NAME}: the matrix of a quad_form is not symmetric, in the row of {place}; "
            "(M + M.T) / 2 gives the same objective"
        )
    return (
        f"{NAME}: the objective is not convex (if maximized, not concave): the matrix of a "
        f"quad_form is not positive semidefinite, by enough to matter, in a direction that "
        f"involves {place}. psd_wrap and assume_PSD only skip CVXPY's own test"
    )


def register() -> None:
    """Make the name known. It goes last in each list, behind CVXPY's own solvers."""
    defines.SOLVER_MAP_CONIC[NAME] = MIXEDPDN()
    wrap_chains(MIXEDPDN)
    for names in ("CONIC_SOLVERS", "INSTALLED_SOLVERS", "INSTALLED_CONIC_SOLVERS"):
        if NAME not in getattr(defines, names, [NAME]):
            getattr(defines, names).append(NAME)
