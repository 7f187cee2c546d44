"""The CVXPY solver."""

import copy
from dataclasses import replace
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import cvxpy
import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, Zero
from cvxpy.error import ParameterError, SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.utilities import ReducedMat

from . import result
from .blocks.matrix import Matrix
from .compiling.names import CompiledNames
from .compiling.parametric import Columns, ParametricMatrix
from .compiling.squared_cones import SquaredCones
from .driver.convexity import NotConvex
from .driver.reuse import Reusable
from .inputs.arguments import as_reals
from .inputs.quadratic_term import NotSymmetric, symmetric
from .linalg._csc import Csc
from .linalg._vector import max_norm
from .linalg.types import Floats
from .model.model import Model
from .model.names import UNNAMED
from .options import Options
from .problem import LinearProgram, canonical, trusted_model
from .result import Result
from .runtime.memo import Memo, remembered, remembering
from .solver import solve_model

NAME = "MIXEDPDN"
SCOPE = f"{NAME} is an LP and QP solver"
LINEAR = (Zero, NonNeg)
CITATION = """@inproceedings{baryamureeba1999application,
  title = {Application of a Class of Preconditioners to Large Scale Linear Programming Problems},
  author = {Baryamureeba, Venansius and Steihaug, Trond and Zhang, Yin},
  booktitle = {Euro-Par'99 Parallel Processing},
  year = {1999},
}"""
# Keywords that CVXPY hands to every solver along with the user's.
CVXPY_KEYWORDS = ("use_quad_obj", "bibtex")
DATA_HAS_BOUNDS = not cvxpy.__version__.startswith("1.6.")
SQUARES_COME_AS_CONES = cvxpy.__version__.startswith(("1.6.", "1.7."))
SQUARES = "squared_cones"


class MIXEDPDN(ConicSolver):
    """Use it by name, `problem.solve(solver="MIXEDPDN")`, or pass an instance. It has no state."""

    # Integers and cones are let through to `apply`, whose refusal says why. CVXPY's would not.
    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [Zero, NonNeg, SOC, ExpCone, PowCone3D, PSD]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    # With True, CVXPY 1.9 infers wrong bounds for the variables that it adds.
    BOUNDED_VARIABLES = False

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        pass

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: dict[str, Any]) -> str:
        return CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        may_be_squares = _may_have_squared_cones(problem)
        if not may_be_squares:
            _refuse_other_classes(problem)
        if not problem.formatted:
            problem = _formatted(problem)
        data = _DataMap.of(problem).evaluate(problem)
        squares = SquaredCones.find(data, problem.cone_dims.soc) if may_be_squares else None
        if squares is not None:
            data |= squares.as_quadratic(data)
        elif may_be_squares:
            _refuse_other_classes(problem)
        data |= {keys.PARAM_PROB: problem, self.DIMS: problem.cone_dims}
        if DATA_HAS_BOUNDS:
            data[keys.LOWER_BOUNDS] = problem.lower_bounds
            data[keys.UPPER_BOUNDS] = problem.upper_bounds
        return data, {
            self.VAR_ID: problem.x.id,
            self.DIMS: problem.cone_dims,
            self.EQ_CONSTR: problem.constr_map[Zero],
            self.NEQ_CONSTR: problem.constr_map[NonNeg] + problem.constr_map[SOC],
            SQUARES: squares,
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
        memo = Memo(keep=False) if reusable is None else reusable.memo
        memo.next_solve()
        with remembering(memo):
            model = _linear_model(data[keys.C], data[keys.A], row_lower, b)
        names = CompiledNames(data[keys.PARAM_PROB])
        try:
            offset = float(data[keys.OFFSET])
            model = replace(model, P=_quadratic_term(data))
            answer = solve_model(model, options, 1.0, offset, reusable, names)
        except (NotConvex, NotSymmetric) as fault:
            raise SolverError(_about_quad_form(fault, names)) from None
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
        if solution.x is not None and solution.y is not None:
            x, y, squares = solution.x, solution.y, inverse_data[SQUARES]
            if squares is not None:
                x, y = squares.undo(x, y)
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


class _DataMap:
    """From the values of a compiled problem's parameters to its P, c, offset, A and b."""

    _kept: ClassVar[WeakKeyDictionary[Any, "_DataMap"]] = WeakKeyDictionary()

    def __init__(self, problem: Any) -> None:
        self._shape = m, n = problem.constr_size, problem.x.size
        objective = problem.q if hasattr(problem, "q") else problem.c  # the name in older versions
        # Both have the constant terms as one more column.
        self._objective = ParametricMatrix(_canonical(objective), 1, n + 1)
        self._rows = ParametricMatrix(_canonical(problem.A), m, n + 1)
        self._matrix_type = sp.csc_matrix if sp.isspmatrix(problem.A) else sp.csc_array
        self._quadratic = None if problem.P is None else _QuadraticMap(_canonical(problem.P), n)

    @classmethod
    def of(cls, problem: Any) -> "_DataMap":
        """Kept as long as the problem is, if it has parameters and so will be solved again."""
        found = cls._kept.get(problem) or cls(problem)
        if problem.parameters:
            cls._kept[problem] = found
        return found

    def evaluate(self, problem: Any) -> dict[str, Any]:
        m, n = self._shape
        values = _parameter_values(problem)
        objective, rows = self._objective.at(values), self._rows.at(values)
        costs = np.zeros(n + 1)
        costs[objective.indptr[1:] > objective.indptr[:-1]] = objective.data
        end, b = rows.indptr[n], np.zeros(m)
        b[rows.indices[end:]] = rows.data[end:]
        entries = np.negative(rows.data[:end], out=rows.data[:end])
        A = self._matrix_type((entries, rows.indices[:end], rows.indptr[:-1]), (m, n))
        data = {keys.C: costs[:n], keys.OFFSET: costs[n], keys.A: A, keys.B: b}
        if self._quadratic is not None:
            data[keys.P] = self._matrix_type(tuple(self._quadratic.at(values)), (n, n))
        return data


class _QuadraticMap:
    """A matrix times one parameter, as in a frontier, stays that: it may be large and dense."""

    def __init__(self, tensor: Any, n: int) -> None:
        used = np.flatnonzero(np.diff(tensor.indptr[:-1]))
        self._weight = int(used[0]) if len(used) == 1 and tensor.indptr[-2] == tensor.nnz else None
        if self._weight is not None:
            tensor = sp.csc_array((tensor.data, tensor.indices, [0, tensor.nnz]), (n * n, 1))
        self._matrix = ParametricMatrix(tensor, n, n)

    def at(self, parameters: Floats) -> Columns:
        matrix = self._matrix.at(parameters)
        if self._weight is not None:
            np.multiply(matrix.data, parameters[self._weight], out=matrix.data)
        return matrix


def _may_have_squared_cones(problem: Any) -> bool:
    if not SQUARES_COME_AS_CONES or problem.P is None or problem.is_mixed_integer():
        return False
    cones = [rule for rule in problem.constraints if not isinstance(rule, LINEAR)]
    return bool(cones) and all(
        isinstance(cone, SOC) and cone.num_cones() == 1 and cone.size > 2 for cone in cones
    )


def _refuse_other_classes(problem: Any) -> None:
    cones = [cone for cone, held in problem.constr_map.items() if held and cone not in LINEAR]
    if problem.is_mixed_integer():
        other = "HIGHS" if problem.P is None and not cones else "SCIP"
        if set(cones) - {SOC}:
            other = "MOSEK"
        advice = "" if PSD in cones else f'; solver="{other}" takes it'
        raise SolverError(f"{SCOPE}, but the problem has integer variables{advice}")
    if cones:
        part = (
            "a quadratic constraint, a 2-norm or the like"
            if cones == [SOC]
            else "a part that is neither linear nor quadratic"
        )
        raise SolverError(
            f"{SCOPE}, but the problem has {part}, which needs a cone "
            f'({", ".join(cone.__name__ for cone in cones)}); solver="CLARABEL" takes it'
        )


def _linear_model(c: Any, A: Any, row_lower: Any, row_upper: Any) -> Model:
    """What `apply` has made is read once. For anything else, a program names the fault."""
    if sp.issparse(A) and (A.format, A.dtype, A.shape) == ("csc", float, (len(row_upper), len(c))):
        vectors = as_reals("c", c), as_reals("b", row_lower), as_reals("b", row_upper)
        # An unchanged matrix becomes the very object that the memo knows.
        matrix = remembered(
            lambda: Matrix(canonical(A)), "given", A.shape, A.indptr, A.indices, A.data
        )
        free = np.full(len(c), np.inf)
        if all(size < np.inf for size in (matrix.S.survey().largest, *map(max_norm, vectors[::2]))):
            return Model(matrix, *vectors, -free, free)
    return trusted_model(LinearProgram(c, A, row_lower=row_lower, row_upper=row_upper, lower=None))


def _quadratic_term(data: dict[str, Any]) -> Csc | None:
    if data.get(keys.P) is None:
        return None
    P = canonical(sp.csc_array(data[keys.P]), "P")
    return symmetric(P, UNNAMED) if P.nnz else None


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


def _formatted(problem: Any) -> Any:
    """All that CVXPY's formatting does to linear constraints is to negate the equations."""
    problem = copy.copy(problem)
    problem.formatted = True
    if equations := problem.cone_dims.zero:
        tensor = _canonical(problem.A)
        m = problem.constr_size
        negated = tensor.indices - tensor.indices // m * m < equations  # NumPy's % is far slower
        problem.A = copy.copy(tensor)
        problem.A.data = np.negative(tensor.data, out=tensor.data.copy(), where=negated)
        problem.reduced_A = ReducedMat(problem.A, problem.x.size)
    return problem


def _canonical(tensor: Any) -> Any:
    tensor = tensor.tocsc()
    tensor.sum_duplicates()
    return tensor


def _parameter_values(problem: Any) -> Floats:
    values = np.empty(problem.total_param_size)
    for key, parameter in problem.id_to_param.items():
        if (value := parameter.value) is None:
            raise ParameterError(f"the parameter {parameter.name()} has no value")
        first = problem.param_id_to_col[key]
        dense = value.toarray() if sp.issparse(value) else value
        values[first : first + problem.param_id_to_size[key]] = np.ravel(dense, order="F")
    return values


def register() -> None:
    """Make the name known. It goes last in each list, so that CVXPY's default stays."""
    defines.SOLVER_MAP_CONIC[NAME] = MIXEDPDN()
    for names in ("CONIC_SOLVERS", "INSTALLED_SOLVERS", "INSTALLED_CONIC_SOLVERS"):
        if NAME not in getattr(defines, names, [NAME]):
            getattr(defines, names).append(NAME)
