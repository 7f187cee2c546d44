"""Let presolve work on a matrix S + L D R without reading its arrays, D.

It gets the rows S x + L v, and equations R x + u = 0. The placeholders u and v are free columns
that no rule may touch, because of what presolve is not told: that v = -D u.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...blocks.matrix import Matrix
from ...linalg._csc import Csc
from ...linalg.types import Floats
from ...model.model import Model, Placeholders, Solution
from ...runtime.memo import remembered
from .._scale import less_sums
from ..quadratic import restricted


class Link(NamedTuple):
    """Between a model with arrays and the same with placeholders."""

    A: Matrix
    shift: Floats  # what fixed columns have added to R x
    costs: Floats  # of v

    def added(self, solution: Solution) -> Solution:
        A, (x, y) = self.A, solution
        Rx = A.R.dot(x) + self.shift
        multipliers = A.diagonal_tdot(A.L.tdot(y) - self.costs)
        return Solution(np.concatenate([x, A.diagonal_dot(Rx), -Rx]), np.append(y, multipliers))

    def dropped(self, solution: Solution) -> Solution:
        return Solution(solution.x[: self.A.n_cols], solution.y[: self.A.n_rows])


class Inserted(Link):
    undo, follow = Link.dropped, Link.added


class Removed(Link):
    undo, follow = Link.added, Link.dropped


def insert_placeholders(model: Model, A: Matrix) -> tuple[Model, Inserted]:
    n_rows, n_columns = A.R.n_rows, A.L.n_cols + A.R.n_rows
    zeros, free, P = np.zeros(n_rows), np.full(n_columns, np.inf), model.P
    if P is not None:
        P = P.above(Csc.zeros(n_columns, A.n_cols))
        P = P.beside(Csc.zeros(P.n_rows, n_columns))
    return Model(
        remembered(lambda: Matrix(_with_placeholders(A)), "with placeholders", A),
        np.append(model.c, np.zeros(n_columns)),
        np.append(model.row_lower, zeros),
        np.append(model.row_upper, zeros),
        np.append(model.lower, -free),
        np.append(model.upper, free),
        model.cones,
        model.offset,
        P,
        Placeholders(n_rows, n_columns),
    ), Inserted(A, zeros, np.zeros(A.L.n_cols))


def remove_placeholders(model: Model, before: Matrix) -> tuple[Model, Removed]:
    whole = model.A.S
    A = remembered(lambda: _without_placeholders(whole, before), "with arrays again", whole, before)
    m, n = A.n_rows, A.n_cols
    shift, costs = -model.row_lower[m:], model.c[n : n + A.L.n_cols]
    row_lower, row_upper, c, offset = model.row_lower[:m], model.row_upper[:m], model.c[:n], 0.0
    if shift.any():
        v, terms = A.sized_diagonal_dot(shift, abs(shift))
        moved = A.L.dot(v), A.L.sized_dot(terms)[1]
        row_lower, row_upper = less_sums(row_lower, *moved), less_sums(row_upper, *moved)
    if costs.any():
        gains, terms = A.sized_diagonal_tdot(-costs, abs(costs))
        c, offset = less_sums(c, A.R.tdot(gains), A.R.sized_tdot(terms)[1]), -float(gains @ shift)
    reduced = Model(
        A,
        c,
        row_lower,
        row_upper,
        model.lower[:n],
        model.upper[:n],
        model.cones,
        model.offset + offset,
    )
    P = model.P and restricted(model.P, np.arange(n))
    return replace(reduced, P=P), Removed(A, shift, costs)


def _with_placeholders(A: Matrix) -> Csc:
    m, count = A.n_rows, A.R.n_rows
    u = Csc.unit_columns(m + count, m + np.arange(count), np.ones(count))
    return A.S.above(A.R).beside(A.L.above(Csc.zeros(count, A.L.n_cols))).beside(u)


def _without_placeholders(whole: Csc, before: Matrix) -> Matrix:
    m = whole.n_rows - before.R.n_rows
    n = whole.n_cols - before.R.n_rows - before.L.n_cols
    own, rows = whole.take(np.arange(n)), np.arange(whole.n_rows)
    v = whole.take(np.arange(n, n + before.L.n_cols))
    L = Csc(m, v.indptr, v.indices, v.data)
    return Matrix(own.take_rows(rows[:m]), L, before.arrays, own.take_rows(rows[m:]))
