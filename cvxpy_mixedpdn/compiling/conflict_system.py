"""A CVXPY problem's constraints as a System, and the way back to the user's own objects."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC, Equality, Inequality, NonNeg, NonPos, Zero
from cvxpy.constraints.constraint import Constraint
from cvxpy.transforms.indicator import indicator

from ..explain.conic import ConeRows
from ..explain.system import GIVEN, System
from ..linalg.types import Floats, Ints

Index = int | tuple[int, ...] | None
LINEAR_CONSTRAINTS = (Equality, Inequality, NonNeg, NonPos, Zero)


@dataclass(eq=False)
class Element:
    owner: Any  # a constraint or a variable
    index: Index


def element_count(owner: Any) -> int:
    """The elements of a `cp.SOC` are its cones."""
    return owner.num_cones() if isinstance(owner, SOC) else owner.size


class Elements:
    """Numbers the elements of several constraints or variables, each in CVXPY's own order."""

    def __init__(self, owners: list[Any]) -> None:
        self.owners = owners
        self.starts = np.cumsum([0, *map(element_count, owners)])

    def at(self, numbers: Ints) -> list[Element]:
        """`numbers` must ascend."""
        found: list[Element] = []
        cuts = np.searchsorted(numbers, self.starts)
        for k in np.flatnonzero(np.diff(cuts)):
            owner, flat = self.owners[k], numbers[cuts[k] : cuts[k + 1]] - self.starts[k]
            is_scalar = owner.args[1].ndim < 2 if isinstance(owner, SOC) else not owner.shape
            indices: Any = [None] if is_scalar else flat.tolist()
            if len(owner.shape) > 1:
                axes = np.unravel_index(flat, owner.shape, order="F")
                indices = zip(*(axis.tolist() for axis in axes), strict=True)
            found += [Element(owner, index) for index in indices]
        return found


class Compiled:
    """Each element of a user's constraint is one member.

    The rows that CVXPY adds are given: they hold the declared bounds, or define a variable that
    stands for abs(x) and the like, and so restrict nothing by themselves. The cones are
    held beside the system, in which a member that is a cone has an empty row.
    """

    def __init__(self, problem: cp.Problem, solver: str) -> None:
        self.places = _places(problem)
        constraints = [constraint for constraint, _ in self.places.values()]
        variables = _variables(constraints, problem)
        # Their rows show in which column each element of a variable ends up, in any version.
        probes = [variable == 0 for variable in variables]
        data = self._problem_data(constraints + probes, solver)
        self.constraints, self.variables = Elements(constraints), Elements(variables)

        A, b = sp.csr_array(data[keys.A]), data[keys.B]
        A.eliminate_zeros()
        if np.isnan(b).any() or not np.isfinite(A.data).all():
            raise ValueError("the constraints hold a NaN, or an infinite coefficient")
        self.program, dims = data[keys.PARAM_PROB], data["dims"]
        starts = np.cumsum([0, *(each.size for each in self.program.constraints)])
        first_row = {each.id: starts[k] for k, each in enumerate(self.program.constraints)}
        members, probed = _rows_of(constraints, first_row), _rows_of(probes, first_row)

        self.element_of_column = np.full(A.shape[1], GIVEN)
        elements, columns = A[probed].nonzero()
        self.element_of_column[columns] = elements

        linear = dims.zero + dims.nonneg
        self.cones = None
        if dims.soc:
            self.cones = _cones(A[linear:], b[linear:], dims.soc, members - linear)
            A = sp.vstack([A[:linear], sp.csr_array((1, A.shape[1]))], format="csr")
            b, members = np.append(b[:linear], np.inf), np.minimum(members, linear)

        given = np.setdiff1d(np.arange(linear), np.concatenate([members, probed]))
        rows, free = np.concatenate([members, given]), np.full(A.shape[1], np.inf)
        labels = np.where(np.arange(len(rows)) < len(members), np.arange(len(rows)), GIVEN)
        row_lower = np.where(rows < dims.zero, b[rows], -np.inf)
        system = System(A[rows], row_lower, b[rows], -free, free, labels)
        self.system = system.with_given_singletons_as_bounds()

    def declared_bounds(self) -> Ints:
        bounds = self.system.finite_bounds()
        return bounds[self.element_of_column[bounds // 2] != GIVEN]

    def _problem_data(self, constraints: list[Any], solver: str) -> dict[str, Any]:
        try:
            return _compile(constraints, solver)
        except (cp.SolverError, cp.error.DCPError):
            for constraint, place in self.places.values():
                linear = isinstance(constraint, LINEAR_CONSTRAINTS) and constraint.is_dcp()
                if not (linear and all(side.is_pwl() for side in constraint.args)):
                    try:
                        _compile([constraint], solver)
                    except (cp.SolverError, cp.error.DCPError) as error:
                        raise type(error)(f"find_conflict cannot take {place}. {error}") from None
            raise


def _compile(constraints: list[Any], solver: str) -> dict[str, Any]:
    # A problem of our own leaves the user's as it is; without a variable it would not compile.
    feasibility = cp.Problem(cp.Minimize(cp.Variable()), constraints)
    return feasibility.get_problem_data(solver, ignore_dpp=True)[0]


def _cones(A: sp.csr_array, b: Floats, soc: list[int], member_rows: Ints) -> ConeRows:
    """`member_rows` counts from the first cone, so it is negative for a linear member."""
    if not np.isfinite(b).all():
        raise ValueError("a norm or another conic constraint holds an infinite constant")
    sizes, conic = np.array(soc, np.int64), np.flatnonzero(member_rows >= 0)
    labels = np.full(len(sizes), GIVEN)
    labels[np.searchsorted(np.cumsum(sizes) - sizes, member_rows[conic])] = conic
    return ConeRows(A, b, sizes, labels)


def _places(problem: cp.Problem) -> dict[int, tuple[Any, str]]:
    """By id: each constraint, and where the user finds it."""
    places: dict[int, tuple[Any, str]] = {}
    for k, constraint in enumerate(problem.constraints):
        places.setdefault(constraint.id, (constraint, f"constraints[{k}]"))
    for holder, place in [*places.values(), (problem.objective, "the objective")]:
        for constraint in _in_indicators(holder):
            places.setdefault(constraint.id, (constraint, f"an indicator in {place}"))
    return places


def _in_indicators(root: Any) -> Iterator[Constraint]:
    pending, seen = [root], set()
    while pending:
        node = pending.pop()
        if id(node) not in seen:
            seen.add(id(node))
            if isinstance(node, indicator):
                yield from node.args
            pending += getattr(node, "args", [])


def _variables(constraints: list[Any], problem: cp.Problem) -> list[Any]:
    """One that is only in the objective matters too if it has bounds, as they may cross."""
    variables = {v.id: v for constraint in constraints for v in constraint.variables()}
    if any(side.is_complex() for constraint in constraints for side in constraint.args) or any(
        variable.is_complex() for variable in variables.values()
    ):
        raise ValueError("find_conflict takes real constraints only, but some are complex")
    bounded = [v for v in problem.objective.variables() if v.attributes["bounds"] is not None]
    return list((variables | {v.id: v for v in bounded}).values())


def _rows_of(constraints: list[Any], first_row: dict[int, int]) -> Ints:
    """The first row of each element."""
    parts = [
        first_row[each.id] + np.arange(0, each.size, each.size // element_count(each))
        for each in constraints
        if each.size
    ]
    return np.concatenate([np.empty(0, np.int64), *parts])
