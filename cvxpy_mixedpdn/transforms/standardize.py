"""From a general model to A x = b, l <= x <= u: slacks, shifts, scaling, and the blocks."""

from typing import NamedTuple

import numpy as np

from ..blocks.constraint_matrix import ConstraintMatrix
from ..blocks.find_blocks import FoundBlock, find_blocks
from ..blocks.matrix import Matrix
from ..cones.product import Cones
from ..ipm.standard_form import StandardForm
from ..linalg._csc import Csc
from ..linalg.sets import distinct
from ..linalg.types import Floats, Ints
from ..model.model import Model, Solution
from ..runtime.memo import is_remembering, remembered
from ..runtime.runtime import Runtime
from ._scale import less_sums
from ._standardize import column_order, gather, origins
from .cone_scale import scaling_with
from .dust import without_rounded_zeros
from .quadratic import hessian_of, typical_sizes
from .scale import no_scaling


class Standardized(NamedTuple):
    """x[columns] = origin + column_scale * (standard x), slacks included; likewise y."""

    n_columns: int
    A: Matrix | None  # as large as the data, so it is kept only for re-solves
    inequalities: Ints
    columns: Ints
    origin: Floats
    column_scale: Floats
    rows: Ints
    row_scale: Floats

    def undo(self, solution: Solution) -> Solution:
        x, y = self.origin.copy(), np.empty(len(self.rows))
        x[self.columns] += self.column_scale * solution.x
        y[self.rows] = self.row_scale * solution.y
        return Solution(x[: self.n_columns], y)

    def follow(self, guess: Solution) -> Solution:
        assert self.A is not None
        x = guess.x
        if len(self.inequalities):
            x = np.concatenate([x, self.A.dot(x)[self.inequalities]])
        x = x - self.origin
        return Solution(x[self.columns] / self.column_scale, guess.y[self.rows] / self.row_scale)


def slack_columns(model: Model) -> tuple[Ints, Csc]:
    """An inequality row becomes (row) - s = 0, with the row's limits as the bounds of s."""
    inequalities = (model.row_lower < model.row_upper).nonzero()[0]
    minus_ones = np.full(len(inequalities), -1.0)
    return inequalities, Csc.unit_columns(model.A.n_rows, inequalities, minus_ones)


def suit_cones(blocks: list[FoundBlock], cones: Cones, n: int) -> bool:
    """A cone may meet one block. A second-order one joins all its rows, so must meet most."""
    cone_of = np.full(n, -1)
    cone_of[cones.columns] = np.repeat(np.arange(cones.kind.count), cones.kind.sizes)
    meetings = np.zeros(cones.kind.count, np.int64)
    for _, rows, parts, _ in blocks:
        owners = cone_of[parts.columns]
        meetings[owners[owners >= 0]] += 1
        is_second_order = (owners >= 0) & (owners < cones.kind.second_order.count)
        pairs = distinct((owners * len(rows) + parts.places)[is_second_order])
        if 2 * len(pairs) < len(distinct(pairs // len(rows))) * len(rows):
            return False
    return bool(meetings.max() <= 1)


def standardize(model: Model, scale: bool, runtime: Runtime) -> tuple[StandardForm, Standardized]:
    A, cones = model.A, model.cones
    scaling = remembered(lambda: scaling_with(A, cones), "scaling", A) if scale else no_scaling(A)

    inequalities, slacks = slack_columns(model)
    lower = np.concatenate([model.lower, model.row_lower[inequalities]])
    upper = np.concatenate([model.upper, model.row_upper[inequalities]])
    column_scale = np.concatenate([scaling.columns, 1 / scaling.rows[inequalities]])

    nearer = origins(lower, upper, column_scale)
    origin = np.concatenate([model.nearest_to_zero(), nearer[A.n_cols :]])
    c = np.concatenate([model.gradient(origin[: A.n_cols]), np.zeros(len(inequalities))])
    b = model.row_lower.copy()
    b[inequalities] = origin[A.n_cols :]
    b = less_sums(b, *A.sized_dot(origin[: A.n_cols]))

    columns, n_free, boxed = column_order(A.column_counts(), lower, upper)
    if cones:  # they follow the free columns, in their own order
        free = columns[:n_free]
        columns[:n_free] = np.append(free[~cones.mask(len(lower))[free]], cones.columns)
    u = (upper[boxed] - lower[boxed]) / abs(column_scale[boxed])
    column_scale = column_scale[columns]
    l = (nearer - origin)[columns] / column_scale

    P, key = model.P, (model.P, columns, column_scale)
    hessian = (
        remembered(lambda: hessian_of(P, columns, column_scale), "hessian", *key) if P else None
    )
    coupled = bool(hessian and hessian.coupling)  # such columns form a border, which is sparse

    def assemble() -> tuple[ConstraintMatrix, Ints]:
        rest, blocks = find_blocks(A, among_entries=not coupled)
        if cones and not suit_cones(blocks, cones, A.n_cols):
            rest, blocks = A.sparse, []
        scales = scaling.rows, column_scale
        sparse = gather(rest, slacks, columns, *scales)
        return ConstraintMatrix.from_split(blocks, sparse, columns, scales, runtime)

    matrix, rows = remembered(
        assemble, "matrix", A, inequalities, columns, column_scale, scaling.rows, (coupled,)
    )
    row_scale = scaling.rows[rows]
    b, cost = b[rows] * row_scale, c[columns] * column_scale
    limits, costs = np.concatenate([b, u]), without_rounded_zeros(c)[columns] * column_scale
    x_unit, cost_unit = (
        typical_sizes(without_rounded_zeros(limits), costs, hessian.diagonal if hessian else None)
        if scale
        else (1.0, 1.0)
    )
    problem = StandardForm(
        matrix,
        b / x_unit,
        cost / cost_unit,
        u / x_unit,
        n_free,
        offset=model.offset + model.objective(origin[: A.n_cols]),
        objective_unit=x_unit * cost_unit,
        hessian=hessian.times(x_unit / cost_unit) if hessian else None,
        cones=cones.kind if cones else None,
        l=l / x_unit if l.any() else None,
    )
    step = Standardized(
        A.n_cols,
        A if is_remembering() else None,
        inequalities,
        columns,
        origin,
        column_scale * x_unit,
        rows,
        row_scale * cost_unit,
    )
    return problem, step
