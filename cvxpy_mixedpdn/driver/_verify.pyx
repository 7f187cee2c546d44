"""The loops of the optimality check."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from ..linalg._csc cimport Csc

cdef double FINEST_SHARE = 1e-4
cdef double PART = 1e-6  # times the default tolerance, some fifty roundings


def tighten(
    Csc A, const double[::1] row_lower, const double[::1] row_upper,
    double[::1] lower, double[::1] upper
):
    """Move the bounds in to what the rows with one entry allow."""
    cdef const int64_t[::1] count = A.row_counts()
    cdef Py_ssize_t i, j, k, left = 0
    cdef double a
    with nogil:
        for i in range(A.n_rows):
            left += count[i] == 1
        for j in range(A.n_cols):
            if left == 0:
                break
            for k in range(A.start[j], A.start[j + 1]):
                i, a = A.row[k], A.value[k]
                if count[i] == 1:
                    left -= 1
                    # Adding zero turns a negative zero into zero.
                    lower[j] = max(lower[j], min(row_lower[i] / a, row_upper[i] / a) + 0.0)
                    upper[j] = min(upper[j], max(row_lower[i] / a, row_upper[i] / a) + 0.0)


cpdef inline double resolution(double unit) noexcept nogil:
    """What counts as "1" where terms vanish: the data's unit, or 1 if that asks little more."""
    return min(unit, max(1.0, FINEST_SHARE * unit))


def violation(
    const double[::1] values, const double[::1] lower, const double[::1] upper,
    const double[::1] terms, const double[::1] units, double in_full, double in_part
):
    """The largest excess over a limit, relative to the size of its terms. NaN counts as inf.

    Terms count up to `in_full` units, and for their rounding up to `in_part` units.
    """
    cdef Py_ssize_t k
    cdef double excess, size, largest = 0
    with nogil:
        for k in range(values.shape[0]):
            if not (fabs(values[k]) < INFINITY and terms[k] >= 0):
                largest = INFINITY
                break
            excess = max(lower[k] - values[k], values[k] - upper[k])
            size = min(terms[k], in_full * units[k]) + PART * min(terms[k], in_part * units[k])
            largest = max(largest, excess / (resolution(units[k]) + size))
    return largest


def fine_violation(
    const double[::1] values, const double[::1] lower, const double[::1] upper,
    const double[::1] terms, const double[::1] units, double share
):
    """The largest excess over a limit, relative to its unit and this share of its terms."""
    cdef Py_ssize_t k
    cdef double excess, largest = 0
    with nogil:
        for k in range(values.shape[0]):
            excess = max(lower[k] - values[k], values[k] - upper[k])
            if excess > largest * (units[k] + share * terms[k]):
                largest = excess / (units[k] + share * terms[k])
    return largest


def admissible(
    const double[::1] multipliers, const double[::1] values, const double[::1] lower,
    const double[::1] upper, const double[::1] terms, const double[::1] units, double far
):
    """The multipliers whose limit is within far * (unit + |terms|), and their sum with slacks."""
    kept = np.empty(values.shape[0])
    cdef double[::1] out = kept
    cdef Py_ssize_t k
    cdef double slack, total = 0
    with nogil:
        for k in range(values.shape[0]):
            slack = values[k] - (lower[k] if multipliers[k] > 0 else upper[k])
            if fabs(slack) <= far * (units[k] + fabs(terms[k])):
                out[k] = multipliers[k]
                total += multipliers[k] * slack
            else:
                out[k] = 0
    return kept, total


def repair_costs(
    Csc A, const double[::1] c, const double[::1] curvatures,
    const double[::1] row_lower, const double[::1] row_upper
):
    """For each row, the price and the curvature of a column that can take up its violation alone.

    A modelling tool adds such a column for |x|, max(x) or a square, and then evaluates the
    objective without it.
    """
    prices, bends = np.zeros(A.n_rows), np.zeros(A.n_rows)
    cdef double[::1] price = prices, bend = bends
    cdef Py_ssize_t i, j, k
    with nogil:
        for j in range(A.n_cols):
            k = A.start[j]
            if curvatures is not None and A.start[j + 1] == k + 1:
                bend[A.row[k]] = max(bend[A.row[k]], curvatures[j] / (A.value[k] * A.value[k]))
            if c[j] == 0:
                continue
            for k in range(A.start[j], A.start[j + 1]):
                i = A.row[k]
                if fabs(row_upper[i] if (A.value[k] > 0) == (c[j] > 0) else row_lower[i]) < INFINITY:
                    break
            else:
                for k in range(A.start[j], A.start[j + 1]):
                    price[A.row[k]] = max(price[A.row[k]], fabs(c[j] / A.value[k]))
    return prices, bends
