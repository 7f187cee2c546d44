from libc.stdint cimport int32_t, int64_t, uint8_t

from ...linalg._csc cimport Csc

# What postsolve must do; _postsolve.pyx says how.
cdef enum Kind:
    FIXED
    BOUND_FROM_ROW
    FORCED
    ABSORBED
    SUBSTITUTED
    PARALLEL_ROW
    PARALLEL_COLUMN
    CLIPPED_VALUE
    CLIPPED_MULTIPLIER
    FREED

cdef enum:
    NONE = -1
    LOWER = 1
    UPPER = 2
    DENSE_ENTRIES = 16  # what a placeholder counts as, besides itself
    KINK_ENTRIES = 3  # at most, in the column that an absolute value adds

cdef struct Record:
    int32_t kind
    int32_t sides
    int32_t first
    int32_t second
    double coefficient
    double low
    double high
    double lower
    double upper

cdef struct Activity:  # the range of a row's sum, less its infinite terms
    double low
    double high
    double low_rest  # what rounding took from `low`, which beside a loose bound may be everything
    double high_rest
    double low_size
    double high_size
    int low_infinities
    int high_infinities


cdef class Workspace:
    cdef Csc columns
    cdef readonly Csc rows  # the transpose; None once the matrix has changed
    cdef Py_ssize_t m, n, n_records, fill
    cdef readonly Py_ssize_t remaining
    cdef readonly bint suspect
    cdef bint used_equations  # as pivot rows
    cdef readonly double offset
    cdef double[::1] c, lower, upper, row_lower, row_upper, y_shift
    # The terms that were taken from each row's limits and from each cost, in absolute value.
    cdef double[::1] row_size, cost_size
    cdef int64_t[::1] row_count, column_count
    cdef uint8_t[::1] row_alive, column_alive
    # No rule may reason from such a column's cost or replace it: it is in P, or meets dense data.
    cdef uint8_t[::1] pinned
    cdef Py_ssize_t first_placeholder
    cdef object only_seem_free  # a mask of the placeholders, and the columns in cones
    cdef object hidden_counts  # what `row_count` has beyond the entries
    cdef int32_t[:, ::1] sources  # how many rows gave each lower and upper bound
    cdef int64_t[::1] pivot_column
    cdef double[::1] pivot
    cdef object arrays, record_array
    cdef Record[::1] records

    cdef open_sides(self)
    cdef Record* record(self, Kind kind, Py_ssize_t first, Py_ssize_t second) noexcept nogil
    cdef void remove_row(self, Py_ssize_t i) noexcept nogil
    cdef void remove_column(self, Py_ssize_t j) noexcept nogil
    cdef void fix_column(self, Py_ssize_t j, double value) noexcept nogil
    cdef void subtract_from_cost(self, Py_ssize_t j, double amount, double size) noexcept nogil
    cdef void subtract_row_from_cost(self, Py_ssize_t i, double multiple) noexcept nogil
    cdef (double, double) limits_without(self, Py_ssize_t i, Py_ssize_t j, double a) noexcept nogil
    cdef void bound_from_row(
        self, Py_ssize_t i, Py_ssize_t j, double a, double low, double high
    ) noexcept nogil
    cdef void record_bound(
        self, Kind kind, Py_ssize_t i, Py_ssize_t j, double a, double to_lower, double to_upper
    ) noexcept nogil
    cdef void note_violation(self, double amount, double size) noexcept nogil
    cdef bint has_cost(self, Py_ssize_t j) noexcept nogil
    cdef Py_ssize_t only_entry(self, Py_ssize_t j) noexcept nogil
    cdef Activity activity(self, Py_ssize_t i, Py_ssize_t longest) noexcept nogil
    cdef int implied_sides(
        self, Py_ssize_t i, Py_ssize_t j, double a, Activity* activity
    ) noexcept nogil
    cdef int infinite_sides(self, Py_ssize_t j) noexcept nogil


cdef inline double rounding(double size) noexcept nogil:
    """How far two numbers may differ and count as equal: some ten last digits of their terms."""
    return 2e-15 * abs(size)


cdef inline double doubt(double size) noexcept nogil:
    """How large a sum must be to be trusted not to be zero, since pivots magnify rounding."""
    return 1e-12 * size


cdef inline double difference(double a, double b, double earlier) noexcept nogil:
    """a - b, or zero where that is only the rounding of b and of the `earlier` terms of a."""
    cdef double result = a - b
    return 0 if abs(result) < rounding(earlier + abs(b)) else result
