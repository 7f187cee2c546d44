"""Undo a round's reductions, last first.

A column that is not yet restored is zero, so A x is each row's sum at the time of the record.
y starts with every change of the costs added, so c - A'y is each reduced cost at that time.
Multipliers follow signs, never "x is at its bound", which an interior point only nearly meets.
"""

import numpy as np

from ...linalg._csc cimport Csc
from ._workspace cimport (
    ABSORBED,
    BOUND_FROM_ROW,
    CLIPPED_MULTIPLIER,
    CLIPPED_VALUE,
    FIXED,
    LOWER,
    PARALLEL_COLUMN,
    PARALLEL_ROW,
    SUBSTITUTED,
    UPPER,
    Record,
)


def replay(Csc A, const double[::1] c, Record[::1] records, x_array, double[::1] y):
    if records.shape[0] == 0:
        return
    cdef Py_ssize_t k, i, j
    cdef bint reads_sums = False
    for k in range(records.shape[0]):
        reads_sums |= records[k].kind == ABSORBED or records[k].kind == SUBSTITUTED
    cdef double[::1] x = x_array, sums = A.dot(x_array) if reads_sums else np.zeros(A.n_rows)
    cdef Record* entry
    cdef double a, multiplier, value, rest
    with nogil:
        for k in range(records.shape[0] - 1, -1, -1):
            entry = &records[k]
            i, j, a = entry.first, entry.second, entry.coefficient
            if entry.kind == FIXED:
                move(A, x, sums, j, a)
            elif entry.kind == BOUND_FROM_ROW:
                multiplier = reduced_cost(A, c, y, j)
                y[i] += (entry.lower if multiplier > 0 else entry.upper) * multiplier / a
            elif entry.kind == ABSORBED:
                value = x[j] + (clip(sums[i], entry.low, entry.high) - sums[i]) / a
                move(A, x, sums, j, clip(value, entry.lower, entry.upper))
            elif entry.kind == SUBSTITUTED:
                move(A, x, sums, j, x[j] - (sums[i] - a * x[j]) / a)
                y[i] += reduced_cost(A, c, y, j) / a
            elif entry.kind == PARALLEL_ROW:  # row j is a times row i
                multiplier = y[i] - entry.low
                if entry.sides & (LOWER if multiplier > 0 else UPPER):
                    y[i] = entry.low
                    y[j] += multiplier / a
            elif entry.kind == PARALLEL_COLUMN:  # x[i] stands for x[i] + a x[j]
                rest = clip(x[i] - a * clip(0, entry.lower, entry.upper), entry.low, entry.high)
                move(A, x, sums, j, clip((x[i] - rest) / a, entry.lower, entry.upper))
                move(A, x, sums, i, rest)
            elif entry.kind == CLIPPED_VALUE:
                move(A, x, sums, j, clip(x[j], entry.low, entry.high))
            elif entry.kind == CLIPPED_MULTIPLIER:  # the rest belongs to the bounds of x[j]
                y[i] = clip(y[i], entry.low, entry.high)


def follow(Csc A, const double[::1] c, Record[::1] records, x_array, double[::1] y):
    """The reverse of `replay`: take a point into the reduced model, first record first."""
    cdef double[::1] x = x_array, sums = A.dot(x_array)
    cdef Py_ssize_t k, i, j
    cdef double a
    with nogil:
        for k in range(records.shape[0]):
            i, j, a = records[k].first, records[k].second, records[k].coefficient
            if records[k].kind == FIXED or records[k].kind == ABSORBED:
                move(A, x, sums, j, 0)
            elif records[k].kind == SUBSTITUTED:
                move(A, x, sums, j, sums[i] / a)
            elif records[k].kind == PARALLEL_ROW:
                y[i] += a * y[j]
            elif records[k].kind == PARALLEL_COLUMN:
                move(A, x, sums, i, x[i] + a * x[j])
                move(A, x, sums, j, 0)
            elif records[k].kind == CLIPPED_MULTIPLIER:
                y[i] += reduced_cost(A, c, y, j) / a


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef inline void move(
    Csc A, double[::1] x, double[::1] sums, Py_ssize_t j, double value
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double change = value - x[j]
    x[j] = value
    if change != 0:
        for k in range(A.start[j], A.start[j + 1]):
            sums[A.row[k]] += A.value[k] * change


cdef inline double reduced_cost(
    Csc A, const double[::1] c, const double[::1] y, Py_ssize_t j
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = c[j]
    for k in range(A.start[j], A.start[j + 1]):
        total -= A.value[k] * y[A.row[k]]
    return total
