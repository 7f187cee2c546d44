"""Scale rows and columns by powers of two, which changes no digit."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..blocks.array import Array, pattern_dot
from ..blocks.chunks import Pass, Sides
from ..blocks.matrix import Matrix
from ..linalg._csc import Csc
from ..linalg.types import Floats
from . import _scale

MAX_PASSES = 12
SETTLED = 0.15  # root mean square change of the row exponents
# Geometric means that leave an entry above this were dragged down by tails or dust.
LARGEST_BALANCED_ENTRY = 1e3
NEARLY_FULL = 0.999
EQUILIBRATED = 2.0  # each line's largest entry is within this factor of one


class Scaling(NamedTuple):
    """The scaled matrix is diag(rows) A diag(columns)."""

    rows: Floats
    columns: Floats


def no_scaling(A: Matrix | Array) -> Scaling:
    return Scaling(np.ones(A.n_rows), np.ones(A.n_cols))


def largest_entries(A: Matrix | Array, rows: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """Of each row and column of the scaled matrix; 1 where a line is empty."""
    sizes = A.largest_entries(rows, columns) if isinstance(A, Array) else _largest(A, rows, columns)
    return np.where(sizes[0] > 0, sizes[0], 1.0), np.where(sizes[1] > 0, sizes[1], 1.0)


def scaling_of(A: Matrix) -> Scaling:
    if A.arrays:
        return _unless_dragged(A, *_around_arrays(A))
    row_logs, column_logs, largest = _scale.log_sums(A.S)
    balance = partial(_scale.balance, A.S, column_logs)
    return _unless_dragged(A, *_by_geometric_means(A, balance, row_logs, largest))


def _unless_dragged(A: Matrix | Array, scaling: Scaling, bound: float) -> Scaling:
    """Where only the units differ, geometric means find them all. Otherwise the maxima decide."""
    if bound <= LARGEST_BALANCED_ENTRY:
        return scaling
    by_row, _ = largest_entries(A, *scaling)
    return scaling if by_row.max(initial=0) <= LARGEST_BALANCED_ENTRY else _by_maxima(A)


def _by_geometric_means(
    A: Matrix | Array, balance: Callable[[Floats], Sides], row_logs: Floats, largest: Floats
) -> tuple[Scaling, float]:
    """Curtis and Reid's aim, by alternating means; and a bound on the scaled entries."""
    counts = np.maximum(A.row_counts(), 1.0)
    rows: Floats = np.zeros(A.n_rows)
    for _ in range(MAX_PASSES):
        columns, sums = balance(rows)
        previous, rows = rows, -(row_logs + sums) / counts
        if _has_settled(rows - previous):
            break
    rows, columns = np.exp2(np.rint(rows)), np.exp2(np.rint(columns))
    return Scaling(rows, columns), rows.max(initial=0) * (largest * columns).max(initial=0)


def _around_arrays(A: Matrix) -> tuple[Scaling, float]:
    """The same, where each array's own scaling decides for the lines that it is in."""
    own = [_of_array(X) for X in A.arrays]
    held_rows = _exponents_through(A.L.transposed(), np.concatenate([rows for rows, _ in own]))
    held_columns = _exponents_through(A.R, np.concatenate([columns for _, columns in own]))
    S, pattern = A.S, A.S.pattern()
    row_logs, column_logs, _ = _scale.log_sums(S)
    row_counts, column_counts = np.maximum(S.row_counts(), 1), np.maximum(S.column_counts(), 1)
    rows = np.nan_to_num(held_rows)
    for _ in range(MAX_PASSES):
        columns = -(column_logs + pattern.tdot(rows)) / column_counts
        columns = np.where(np.isnan(held_columns), columns, held_columns)
        previous, rows = rows, -(row_logs + pattern.dot(columns)) / row_counts
        rows = np.where(np.isnan(held_rows), rows, held_rows)
        if _has_settled(rows - previous):
            break
    scaling = Scaling(np.exp2(np.rint(rows)), np.exp2(np.rint(columns)))
    return scaling, _scale.largest_entries(S, *scaling)[1].max(initial=0)


def _of_array(X: Array) -> tuple[Floats, Floats]:
    """Exponents, those of the rows about zero. One scaling serves the checks and the dual too."""
    if "scaling" not in X.known:
        Y, survey = X.transposed() if X.flipped else X, X.survey()
        means = partial(_balance_array, Y), survey.row_logs, survey.column_maxima
        X.known["scaling"] = _unless_dragged(Y, *_by_geometric_means(Y, *means))
    rows, columns = map(np.log2, X.known["scaling"][:: -1 if X.flipped else 1])
    level = np.rint(rows.mean())
    return rows - level, columns + level


def _exponents_through(A: Csc, exponents: Floats) -> Floats:
    """Those that give each column of A the effect of its rows' exponents; NaN if it is empty."""
    sums, counts = A.pattern().tdot(exponents) - _scale.log_sums(A)[1], A.column_counts()
    return sums / np.where(counts > 0, counts, np.nan)


def _has_settled(change: Floats) -> bool:
    return bool(np.square(change).sum() <= SETTLED**2 * len(change))  # BLAS would wake its threads


def _by_maxima(A: Matrix | Array) -> Scaling:
    """Ruiz's equilibration, which small entries cannot move."""
    rows, columns = no_scaling(A)
    for _ in range(MAX_PASSES):
        by_row, by_column = largest_entries(A, rows, columns)
        rows, columns = rows / np.sqrt(by_row), columns / np.sqrt(by_column)
        largest = np.concatenate([by_row, by_column])
        if max(largest.max(), 1 / largest.min()) <= EQUILIBRATED:
            break
    return Scaling(np.exp2(np.rint(np.log2(rows))), np.exp2(np.rint(np.log2(columns))))


def _largest(A: Matrix, rows: Floats, columns: Floats) -> tuple[Floats, Floats]:
    of_sparse = _scale.largest_entries
    sparse = of_sparse(A.S, rows, columns)
    if not A.arrays:
        return sparse
    left = of_sparse(A.L, rows, np.ones(A.L.n_cols))[1]
    right = of_sparse(A.R, np.ones(A.R.n_rows), columns)[0]
    sizes = [X.largest_entries(left[down], right[across]) for X, down, across in A.placed()]
    by_row, by_column = map(np.concatenate, zip(*sizes, strict=True))
    by_row = of_sparse(A.L, rows, by_row / np.where(left > 0, left, 1))[0]
    by_column = of_sparse(A.R, by_column / np.where(right > 0, right, 1), columns)[1]
    return np.maximum(by_row, sparse[0]), np.maximum(by_column, sparse[1])


def _balance_array(X: Array, rows: Floats) -> tuple[Floats, Floats]:
    """`_scale.balance` for chunks, which need not be read if they have next to no zeros."""
    row_counts, _, counts, logs, *_ = X.survey()
    if counts.sum() >= NEARLY_FULL * X.n_rows * X.n_cols:
        columns = -logs / np.maximum(counts, 1) - rows.mean()
        return columns, row_counts * columns.mean()
    along = np.column_stack([logs, np.maximum(counts, 1)])
    sums, columns = X.chunks.run(Pass(_balance_slab, along, (rows,)))
    return columns, sums


def _balance_slab(slab: Floats, logs_and_counts: Floats, rows: Floats) -> Sides:
    logs, counts = logs_and_counts.T
    columns = -(logs + pattern_dot(slab, rows, transposed=True)) / counts
    return pattern_dot(slab, columns, transposed=False), columns
