"""A CVXPY problem's constraints as a System, and the way back to the user's own objects."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import (
    SOC,
    Equality,
    ExpCone,
    Inequality,
    NonNeg,
    NonPos,
    PowCone3D,
    PowConeND,
    Zero,
)
from cvxpy.constraints.constraint import Constraint
from cvxpy.transforms.indicator import indicator

from ..explain.conic import EXPONENTIAL, POWER, SECOND_ORDER, ConeRows
from ..explain.system import GIVEN, System
from ..linalg.types import Floats, Ints
from .formatting import CONES
from .selection import Refusal

Index = int | tuple[int, ...] | None
LINEAR_CONSTRAINTS = (Equality, Inequality, NonNeg, NonPos, Zero)


@dataclass(eq=False)
class Element:
    owner: Any  # a constraint or a variable
    index: Index


def element_shape(owner: Any) -> tuple[int, ...]:
    """The elements of a `cp.SOC` and the like are its cones."""
    if isinstance(owner, SOC | PowConeND):
        body = owner.args[1 if isinstance(owner, SOC) else 0]
        return (body.shape[1 - owner.axis],) if body.ndim == 2 else ()
    return owner.args[0].shape if isinstance(owner, ExpCone | PowCone3D) else owner.shape


def element_count(owner: Any) -> int:
    return math.prod(element_shape(owner))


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
            shape = element_shape(owner)
            indices: Any = flat.tolist() if shape else [None]
            if len(shape) > 1:
                axes = np.unravel_index(flat, shape, order="F")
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
        plain = [_in_plain_cones(constraint) for constraint in constraints]
        data = self._problem_data([part for parts in plain for part in parts] + probes, solver)
        self.constraints, self.variables = Elements(constraints), Elements(variables)

        A, b = sp.csr_array(data[keys.A]), data[keys.B]
        A.eliminate_zeros()
        if np.isnan(b).any() or not np.isfinite(A.data).all():
            raise ValueError("the constraints hold a NaN, or an infinite coefficient")
        self.program, dims = data[keys.PARAM_PROB], data["dims"]
        starts = np.cumsum([0, *(each.size for each in self.program.constraints)])
        first_row = {each.id: starts[k] for k, each in enumerate(self.program.constraints)}
        for (constraint, place), (head, *_) in zip(self.places.values(), plain, strict=True):
            if not isinstance(head, LINEAR_CONSTRAINTS + CONES):  # CVXPY has rewritten it
                kind = type(constraint).__name__
                raise Refusal(f"find_conflict cannot take {place}, which is a {kind}")
        members = _rows_of([head for head, *_ in plain], first_row)
        probed = _rows_of(probes, first_row)

        self.element_of_column = np.full(A.shape[1], GIVEN)
        elements, columns = A[probed].nonzero()
        self.element_of_column[columns] = elements

        linear = dims.zero + dims.nonneg
        self.cones = None
        if linear < len(b):
            self.cones = _cones(A[linear:], b[linear:], dims, members - linear)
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


def _in_plain_cones(constraint: Any) -> list[Any]:
    """A constraint with the same elements, then any that define its new variables.

    A PowConeND becomes a chain: |z| <= w0^a t^(1 - a), where t is at most the mean of the other w.
    CVXPY's own chain does not tell which of its links belong to which cone.
    """
    if not isinstance(constraint, PowConeND):
        return [constraint]
    (W, z), count = constraint.args, element_count(constraint)
    alpha = constraint.alpha.value
    W, alpha = (W.T, alpha.T) if constraint.axis == 1 else (W, alpha)
    W, alpha = cp.reshape(W, (W.size // count, count), order="F"), alpha.reshape(-1, count)
    if len(alpha) == 1:
        return [cp.abs(cp.vec(z, order="F")) <= W[0]]
    means = [cp.vec(z, order="F"), *(cp.Variable(count) for _ in alpha[2:]), W[-1]]
    at = 0 if count == 1 else slice(None)  # CVXPY 1.6.0 takes a single cone only as scalars
    return [
        PowCone3D(W[i, at], means[i + 1][at], means[i][at], alpha[i, at] / alpha[i:, at].sum(0))
        for i in range(len(alpha) - 1)
    ]


def _cones(A: sp.csr_array, b: Floats, dims: Any, member_rows: Ints) -> ConeRows:
    """`member_rows` counts from the first cone, so it is negative for a linear member."""
    if not np.isfinite(b).all():
        raise ValueError("a norm or another conic constraint holds an infinite constant")
    counts = len(dims.soc), dims.exp, len(dims.p3d)
    kinds = np.repeat([SECOND_ORDER, EXPONENTIAL, POWER], counts)
    sizes, exponents = np.full(len(kinds), 3), np.zeros(len(kinds))
    sizes[kinds == SECOND_ORDER], exponents[kinds == POWER] = dims.soc, dims.p3d
    labels, conic = np.full(len(sizes), GIVEN), np.flatnonzero(member_rows >= 0)
    labels[np.searchsorted(np.cumsum(sizes) - sizes, member_rows[conic])] = conic
    return ConeRows(A, b, sizes, kinds, exponents, labels)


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
