"""From a general model to A x = b, 0 <= x <= u: slacks, shifts, scaling, and the dense block."""

from typing import NamedTuple

import numpy as np

from ..ipm.problem import StandardForm
from ..linalg._csc import Csc
from ..linalg.arrays import Floats, Ints
from ..linalg.dense import split_off_dense_block
from ..linalg.matrix import ConstraintMatrix
from ..linalg.memo import Memo
from ..linalg.runtime import Runtime
from ..model import Model, Solution
from .scale import geometric_scaling, less_sums, no_scaling, typical_size

LENGTH_CLASSES = 32  # longer columns count as equally long


class Standardized(NamedTuple):
    """x[columns] = origin + column_scale * (standard x), slacks included; likewise y."""

    A: Csc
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
        return Solution(x[: self.A.n_cols], y)

    def follow(self, guess: Solution) -> Solution:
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


def standardize(
    model: Model, scale: bool, runtime: Runtime, memo: Memo
) -> tuple[StandardForm, Standardized]:
    A = model.A
    scaling = memo.get(lambda: geometric_scaling(A), "scaling", A) if scale else no_scaling(A)

    inequalities, slacks = slack_columns(model)
    lower = np.concatenate([model.lower, model.row_lower[inequalities]])
    upper = np.concatenate([model.upper, model.row_upper[inequalities]])
    c = np.concatenate([model.c, np.zeros(len(inequalities))])
    column_scale = np.concatenate([scaling.columns, 1 / scaling.rows[inequalities]])

    # Measuring x from the bound nearer to zero loses the fewest digits.
    from_upper = abs(upper) < abs(lower)
    origin = np.where(from_upper, upper, np.where(np.isinf(lower), 0.0, lower))
    column_scale[from_upper] *= -1
    b = model.row_lower.copy()
    b[inequalities] = origin[A.n_cols :]
    b = less_sums(b, *A.sized_dot(origin[: A.n_cols]))

    lengths = np.concatenate([A.column_counts(), slacks.column_counts()])
    columns, n_free, boxed = _column_order(lower, upper, lengths)
    u = (upper[boxed] - lower[boxed]) / abs(column_scale[boxed])
    column_scale = column_scale[columns]

    def assemble() -> tuple[ConstraintMatrix, Ints]:
        split = split_off_dense_block(A, scaling.rows)
        sparse = split.rest.beside(slacks).take(columns).scaled(scaling.rows, column_scale)
        return ConstraintMatrix.from_split(split, sparse, columns, column_scale, runtime)

    matrix, rows = memo.get(
        assemble, "matrix", A, inequalities, columns, column_scale, scaling.rows
    )
    row_scale = scaling.rows[rows]
    b, cost = b[rows] * row_scale, c[columns] * column_scale
    x_unit = typical_size(np.concatenate([b, u])) if scale else 1.0
    cost_unit = typical_size(cost) if scale else 1.0
    problem = StandardForm(
        matrix,
        b / x_unit,
        cost / cost_unit,
        u / x_unit,
        n_free,
        offset=model.offset + float(c @ origin),
        x_unit=x_unit,
        cost_unit=cost_unit,
    )
    step = Standardized(
        A, inequalities, columns, origin, column_scale * x_unit, rows, row_scale * cost_unit
    )
    return problem, step


def _column_order(lower: Floats, upper: Floats, lengths: Ints) -> tuple[Ints, int, Ints]:
    """Free, one-sided, then boxed columns; also the number of free ones, and the boxed ones.

    Each kind is sorted by length, so that the sparse loops meet few mispredicted branches.
    """
    n_bounds = np.isfinite(lower).astype(np.int8) + np.isfinite(upper)
    rank = LENGTH_CLASSES * n_bounds + np.minimum(lengths, LENGTH_CLASSES - 1).astype(np.int8)
    columns = rank.argsort(kind="stable")
    columns = columns[(lower < upper)[columns]]
    n_free, n_unboxed = rank[columns].searchsorted([LENGTH_CLASSES, 2 * LENGTH_CLASSES]).tolist()
    return columns, n_free, columns[n_unboxed:]
