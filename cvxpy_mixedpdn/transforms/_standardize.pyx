"""The loops that lay out the columns of standard form. Slacks count as the last columns."""

import numpy as np

from libc.math cimport fabs, isinf
from libc.stdint cimport int32_t, int64_t, uint8_t

from ..linalg._csc cimport Csc

cdef enum:
    LENGTHS = 32  # longer columns count as equally long
    BOXED = 2 * LENGTHS
    FIXED = 3 * LENGTHS


def origins(const double[::1] lower, const double[::1] upper, double[::1] scale):
    """Each column's bound nearer to zero, from which measuring x loses the fewest digits.

    Where that is the upper one, `scale` changes its sign.
    """
    result = np.empty(lower.shape[0])
    cdef double[::1] origin = result
    cdef Py_ssize_t j
    with nogil:
        for j in range(lower.shape[0]):
            if fabs(upper[j]) < fabs(lower[j]):
                origin[j], scale[j] = upper[j], -scale[j]
            else:
                origin[j] = 0 if isinf(lower[j]) else lower[j]
    return result


def column_order(const int64_t[::1] lengths, const double[::1] lower, const double[::1] upper):
    """The free, one-sided and boxed columns in turn; the number of free ones; the boxed ones.

    Each kind is sorted by length, so that the sparse loops meet few mispredicted branches.
    """
    cdef Py_ssize_t j, length, n = lower.shape[0]
    result = np.empty(n, np.int64)
    cdef int64_t[::1] order = result
    cdef uint8_t[::1] rank = np.empty(n, np.uint8)
    cdef Py_ssize_t[FIXED + 2] end
    with nogil:
        for j in range(FIXED + 2):
            end[j] = 0
        for j in range(n):
            length = min(lengths[j], LENGTHS - 1) if j < lengths.shape[0] else 1
            rank[j] = LENGTHS * ((not isinf(lower[j])) + (not isinf(upper[j]))) + length
            if not lower[j] < upper[j]:
                rank[j] = FIXED
            end[rank[j] + 1] += 1
        for j in range(FIXED):
            end[j + 1] += end[j]
        for j in range(n):
            order[end[rank[j]]] = j
            end[rank[j]] += 1
    movable = result[:end[FIXED - 1]]
    return movable, end[LENGTHS - 1], movable[end[BOXED - 1]:]


def gather(
    Csc A, Csc slacks, const int64_t[::1] columns,
    const double[::1] row_scale, const double[::1] column_scale
):
    """These columns of [A, slacks], scaled."""
    indptr, room = np.empty(columns.shape[0] + 1, np.int64), A.nnz + slacks.nnz
    indices, data = np.empty(room, np.int32), np.empty(room)
    cdef int64_t[::1] start = indptr
    cdef int32_t[::1] row = indices
    cdef double[::1] value = data
    cdef Py_ssize_t number, j, k, used = 0
    with nogil:
        start[0] = 0
        for number in range(columns.shape[0]):
            j = columns[number]
            if j < A.n_cols:
                for k in range(A.start[j], A.start[j + 1]):
                    row[used], value[used] = A.row[k], A.value[k]
                    used += 1
            else:
                row[used], value[used] = slacks.row[j - A.n_cols], slacks.value[j - A.n_cols]
                used += 1
            for k in range(start[number], used):
                value[k] = value[k] * row_scale[row[k]] * column_scale[number]
            start[number + 1] = used
    return Csc(A.n_rows, indptr, indices[:used], data[:used])
