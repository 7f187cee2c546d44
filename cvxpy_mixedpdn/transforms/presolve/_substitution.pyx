"""Eliminate a batch of columns through their pivot rows.

With a pivot a in row i and column j, x_j = v - (the rest of row i) / a, where the new variable v
takes column j's place and row i's limits. An equation fixes v. For the pair r - t <= 0,
-r - t <= 0 of an absolute value, this leaves r in one row.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort

from ...linalg._csc import labels_of

from ...linalg._csc cimport Csc
from ...linalg._runs cimport bisect, copy_rows
from ._workspace cimport NONE, SUBSTITUTED, Workspace, difference


def commit(Workspace w):
    """Apply the batch to everything but the matrix; returns each row's pivot column, or -1."""
    pivot_columns = np.asarray(w.pivot_column)
    rows = (pivot_columns != NONE).nonzero()[0]
    if len(rows):
        _subtract_pivot_rows_from_cost(w, rows, pivot_columns[rows])
    cdef const int64_t[::1] pivot_rows = rows
    cdef Py_ssize_t i, j, k
    cdef double a
    with nogil:
        for k in range(pivot_rows.shape[0]):
            i = pivot_rows[k]
            j, a = w.pivot_column[i], w.pivot[i]
            w.record(SUBSTITUTED, i, j).coefficient = a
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
    sums = w.columns.tdot(multiples) if w.rows is None else w.rows.dot(multiples)
    sums[columns] = 0
    cdef const double[::1] change = sums
    cdef Py_ssize_t j
    for j in range(w.n):
        w.c[j] = difference(w.c[j], change[j])


cdef int compare_rows(const void* a, const void* b) noexcept nogil:
    return (<const int32_t*>a)[0] - (<const int32_t*>b)[0]


cdef bint ascending(const int32_t* row, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(1, count):
        if row[k] < row[k - 1]:
            return False
    return True


def rebuild(Workspace w):
    """The matrix of the rows and columns that remain after `commit`."""
    rows, columns = w.kept()
    capacity = w.fill + np.asarray(w.row_count)[rows].sum()
    indptr = np.zeros(len(columns) + 1, np.int64)
    indices, data = np.empty(capacity + 1, np.int32), np.empty(capacity + 1)
    cdef const int64_t[::1] kept = columns, start = w.columns.start
    cdef const int32_t[::1] label = labels_of(rows, w.m), row = w.columns.row
    cdef const double[::1] value = w.columns.value
    cdef int64_t[::1] out_start = indptr
    cdef int32_t[::1] out_row = indices, seen = np.full(len(rows), NONE, np.int32)
    cdef int32_t[::1] new_row = np.empty(len(rows) + 1, np.int32)
    cdef double[::1] out_value = data, new_value = np.empty(len(rows))
    cdef Py_ssize_t number, i, j, k, p, pivot_column, at, end, n_new, length, used = 0
    cdef bint cancelled
    cdef double multiple
    cdef const int64_t[::1] pivot_of = w.pivot_column
    cdef const double[::1] pivot = w.pivot
    cdef bint has_pivots = np.asarray(pivot_of).max(initial=NONE) != NONE
    # Where a pivot's column has one entry left, as an absolute value's has: its row and value.
    cdef int32_t[::1] twin = np.full(w.m, NONE, np.int32)
    cdef double[::1] twin_value = np.empty(w.m)
    with nogil:
        for i in range(w.m):
            j = pivot_of[i]
            if j != NONE and start[j + 1] - start[j] == 2:
                p = start[j] + (row[start[j]] == i)
                twin[i], twin_value[i] = label[row[p]], value[p]
        for number in range(kept.shape[0] if w.columns.nnz else 0):
            j, at, n_new, cancelled = kept[number], used, 0, False
            length = copy_rows(
                &row[0], &value[0], start[j], start[j + 1], &label[0],
                &out_row[used], &out_value[used]
            )
            end, k = used + length, start[j]
            length = start[j + 1] - start[j] - length if has_pivots else 0
            while length:  # entries in rows that are gone
                while label[row[k]] >= 0:
                    k += 1
                i, k, length = row[k], k + 1, length - 1
                pivot_column = pivot_of[i]
                if pivot_column == NONE or pivot_column == j:
                    continue
                multiple = value[k - 1] / pivot[i]
                if at < end and out_row[at] == twin[i]:
                    out_value[at] = difference(out_value[at], multiple * twin_value[i])
                    cancelled, at = cancelled | (out_value[at] == 0), at + 1
                    continue
                if end == used and n_new == 0:  # as for the second half of a split column
                    end += copy_rows(
                        &row[0], &value[0], start[pivot_column], start[pivot_column + 1],
                        &label[0], &out_row[used], &out_value[used]
                    )
                    for p in range(used, end):
                        out_value[p] *= -multiple
                        cancelled |= out_value[p] == 0
                    continue
                for p in range(start[pivot_column], start[pivot_column + 1]):
                    i = label[row[p]]
                    if i < 0:
                        continue
                    if at >= end or out_row[at] != i:
                        at = bisect(&out_row[0], used, end, i)
                    if at < end and out_row[at] == i:
                        out_value[at] = difference(out_value[at], multiple * value[p])
                        cancelled, at = cancelled | (out_value[at] == 0), at + 1
                        continue
                    if seen[i] != number:
                        seen[i], new_value[i], new_row[n_new] = number, 0, i
                        n_new += 1
                    new_value[i] = difference(new_value[i], multiple * value[p])
                    cancelled |= new_value[i] == 0
            if not ascending(&new_row[0], n_new):
                qsort(&new_row[0], n_new, sizeof(int32_t), compare_rows)
            k, end = end - 1, end + n_new
            while n_new:  # merge from the back
                i = new_row[n_new - 1]
                if k >= used and out_row[k] > i:
                    out_row[k + n_new], out_value[k + n_new] = out_row[k], out_value[k]
                    k -= 1
                else:
                    out_row[k + n_new], out_value[k + n_new] = i, new_value[i]
                    n_new -= 1
            if cancelled:
                for k in range(used, end):
                    out_row[used], out_value[used] = out_row[k], out_value[k]
                    used += out_value[k] != 0
            out_start[number + 1] = used = used if cancelled else end
    return Csc(len(rows), indptr, indices[:used], data[:used])
