"""Decide which of a matrix's data the solve holds as arrays."""

import numpy as np

from ..linalg.types import Mask
from .extract import MIN_ENTRIES, MIN_ROW_DENSITY, MIN_WIDTH, columns_repeat, extracted
from .find_blocks import MIN_SHARED
from .matrix import Matrix
from .merge import merged


def best_stored(A: Matrix, sparse_columns: Mask) -> Matrix:
    """The same matrix. Its arrays, be they given or found, can become blocks."""
    if not any(X.in_place for X in A.arrays):
        A = merged(A) if A.arrays else A
        if not (A.arrays and _suits_blocks(A)):
            sparse = Matrix(A.sparse) if A.arrays else A
            if 2 * A.column_counts()[sparse_columns].sum() > A.nnz:
                return sparse
            A = extracted(sparse.S) or sparse
    return A.expanded_in(sparse_columns)


def _suits_blocks(A: Matrix) -> bool:
    """Otherwise `find_blocks` does better with what presolve leaves of the entries."""
    if A.nnz < MIN_ENTRIES:
        return False
    for X in A.arrays:
        counts = X.row_counts(), X.column_counts()
        full = counts[0].sum() >= MIN_ROW_DENSITY * X.n_rows * X.n_cols
        if not (full and X.n_cols >= MIN_WIDTH and counts[1].all()) or columns_repeat(X.array):
            return False
    if np.mean(A.L.column_counts() > 0) < MIN_SHARED or A.R.row_counts().min() == 0:
        return False
    # A block has a row of A for each of its short lines, and a column for each of its long ones.
    if all(X.n_rows < X.n_cols for X in A.arrays) and A.L.row_counts().max() == 1:
        return _meets_one_stored_row(A.transposed())
    return max(A.R.row_counts().max(), A.R.column_counts().max()) == 1 and _meets_one_stored_row(A)


def _meets_one_stored_row(A: Matrix) -> bool:
    """Whether each row does so, in however many places."""
    stored, first = [], 0
    for same in A.repeats():
        stored += [first + np.arange(same[0].X.n_rows)] * len(same)
        first += same[0].X.n_rows
    met, any_met = np.repeat(np.concatenate(stored), A.L.column_counts()), np.empty(A.n_rows)
    any_met[A.L.indices] = met
    return bool((any_met[A.L.indices] == met).all())
