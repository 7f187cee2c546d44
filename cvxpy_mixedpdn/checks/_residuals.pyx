"""The loops that find a point's sizes and measure its residuals."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from ..linalg._csc cimport Csc

cdef double MET = 0.9  # a value meets a limit from this fraction of the way there
cdef double FINEST = 1e-4  # the least fraction of a unit that is asked for in absolute terms
cdef double ROUNDED_PART = 1e-6  # of a sum's terms; times the default tolerance, fifty roundings
cdef double OWN_LIMITS = 1e3  # a row's unit counts up to this multiple of its own limit, or of 1
FINEST_FRACTION = FINEST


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


def met_limits(
    const double[::1] values, const double[::1] lower, const double[::1] upper,
    const double[::1] scale, double dust
):
    """The scaled sizes, above `dust`, of the limits that the values meet or that exclude zero."""
    result = np.empty(2 * values.shape[0])
    cdef double[::1] sizes = result
    cdef Py_ssize_t k, count = 0
    with nogil:
        for k in range(values.shape[0]):
            sizes[count] = fabs(lower[k]) * scale[k]
            count += (sizes[count] > dust) & ((lower[k] > 0) | (values[k] <= MET * lower[k]))
            sizes[count] = fabs(upper[k]) * scale[k]
            count += (sizes[count] > dust) & ((upper[k] < 0) | (values[k] >= MET * upper[k]))
    return result[:count]


cpdef inline double resolution(double unit) noexcept nogil:
    """What counts as "1" where terms vanish: the data's unit, or 1 if that asks little more."""
    return min(unit, max(1.0, FINEST * unit))


cdef inline double own_unit(double unit, double lower, double upper) noexcept nogil:
    """So that large limits elsewhere do not hide a small one."""
    cdef double limit = min(fabs(lower), fabs(upper))
    return unit if limit == 0 else min(unit, OWN_LIMITS * max(limit, 1.0))


def violation(
    const double[::1] values, const double[::1] lower, const double[::1] upper,
    const double[::1] terms, const double[::1] units, double cap
):
    """The largest excess over a limit, relative to the size of its terms. NaN counts as inf.

    Terms count up to `cap` units, and so does their rounding.
    """
    cdef Py_ssize_t k
    cdef double excess, size, most, largest = 0
    with nogil:
        for k in range(values.shape[0]):
            if not (fabs(values[k]) < INFINITY and terms[k] >= 0):
                largest = INFINITY
                break
            excess, most = max(lower[k] - values[k], values[k] - upper[k]), cap * units[k]
            size = min(terms[k], most) + min(ROUNDED_PART * terms[k], most)
            size += own_unit(resolution(units[k]), lower[k], upper[k])
            largest = max(largest, excess / size)
    return largest


def fine_violation(
    const double[::1] values, const double[::1] lower, const double[::1] upper,
    const double[::1] terms, const double[::1] units, double fraction
):
    """The largest excess over a limit, relative to its unit and this fraction of its terms."""
    cdef Py_ssize_t k
    cdef double excess, size, largest = 0
    with nogil:
        for k in range(values.shape[0]):
            excess = max(lower[k] - values[k], values[k] - upper[k])
            if excess > 0:
                size = own_unit(units[k], lower[k], upper[k]) + fraction * terms[k]
                largest = max(largest, excess / size)
    return largest


def admissible(
    const double[::1] multipliers, const double[::1] values, const double[::1] lower,
    const double[::1] upper, const double[::1] terms, const double[::1] units
):
    """The multipliers whose limit is within unit + |terms|, and their sum with the slacks."""
    kept = np.empty(values.shape[0])
    cdef double[::1] out = kept
    cdef Py_ssize_t k
    cdef double slack, total = 0
    with nogil:
        for k in range(values.shape[0]):
            slack = values[k] - (lower[k] if multipliers[k] > 0 else upper[k])
            if slack * multipliers[k] <= (units[k] + fabs(terms[k])) * fabs(multipliers[k]):
                out[k] = multipliers[k]
                total += multipliers[k] * slack
            else:
                out[k] = 0
    return kept, total
