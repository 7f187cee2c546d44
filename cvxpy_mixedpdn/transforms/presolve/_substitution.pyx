"""Eliminate a batch of columns through their pivot rows.

With a pivot a in row i and column j, x_j = v - (the rest of row i) / a, where the new variable v
takes column j's place and row i's limits. An equation fixes v. For the pair r - t <= 0,
-r - t <= 0 of an absolute value, this leaves r in one row.
"""

import numpy as np

from libc.stdint cimport int64_t

from ._workspace cimport LOWER, NONE, SUBSTITUTED, UPPER, Record, Workspace


def commit(Workspace w):
    """Apply the batch to everything but the matrix; returns each row's pivot column, or -1."""
    pivot_columns = np.asarray(w.pivot_column)
    rows = (pivot_columns != NONE).nonzero()[0]
    if len(rows):
        _subtract_pivot_rows_from_cost(w, rows, pivot_columns[rows])
    cdef const int64_t[::1] pivot_rows = rows
    cdef Py_ssize_t i, j, k
    cdef double a
    cdef Record* entry
    with nogil:
        for k in range(pivot_rows.shape[0]):
            i = pivot_rows[k]
            j, a = w.pivot_column[i], w.pivot[i]
            entry = w.record(SUBSTITUTED, i, j)
            entry.coefficient = a
            entry.sides = LOWER | UPPER if w.row_lower[i] == w.row_upper[i] else 0
            w.used_equations |= entry.sides != 0
            w.lower[j] = (w.row_lower[i] if a > 0 else w.row_upper[i]) / a
            w.upper[j] = (w.row_upper[i] if a > 0 else w.row_lower[i]) / a
            w.row_alive[i] = False  # the round ends here, so the counts need not follow
        for k in range(pivot_rows.shape[0]):
            j = w.pivot_column[pivot_rows[k]]
            if w.lower[j] == w.upper[j]:
                w.fix_column(j, w.lower[j])
    if len(rows) or w.remaining < w.m + w.n:
        w.rows = None  # frees its memory for the new matrix
    return pivot_columns


def _subtract_pivot_rows_from_cost(Workspace w, rows, columns):
    """Each v keeps the cost of the x_j that it replaces."""
    multiples = np.zeros(w.m)
    multiples[rows] = np.asarray(w.c)[columns] / np.asarray(w.pivot)[rows]
    sums, terms = w.columns.sized_tdot(multiples) if w.rows is None else w.rows.sized_dot(multiples)
    terms[columns] = 0
    cdef const double[::1] change = sums, size = terms
    cdef Py_ssize_t j
    for j in range(w.n):
        w.subtract_from_cost(j, change[j], size[j])
