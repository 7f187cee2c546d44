"""Rules for rows: void, singleton, redundant and forcing."""

from libc.math cimport INFINITY, fabs, isinf

from ._workspace cimport FORCED, Activity, Workspace, rounding


cdef inline bint remove_if_void(Workspace w, Py_ssize_t i) noexcept nogil:
    if w.row_count[i] == 0:
        w.note_violation(max(w.row_lower[i], -w.row_upper[i]), w.row_size[i])
    elif not (isinf(w.row_lower[i]) and isinf(w.row_upper[i])):
        return False
    w.remove_row(i)
    return True


def remove_void(Workspace w):
    """Rows without entries or without limits."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(w.m):
            if w.row_alive[i]:
                remove_if_void(w, i)


def remove_trivial(Workspace w):
    """Void rows go; rows with one entry become bounds."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(w.m):
            if w.row_alive[i]:
                remove_row_if_trivial(w, i)


cdef bint remove_row_if_trivial(Workspace w, Py_ssize_t i) noexcept nogil:
    if remove_if_void(w, i):
        return True
    if w.row_count[i] > 1:
        return False
    cdef Py_ssize_t k = w.rows.start[i]
    while not w.column_alive[w.rows.row[k]]:
        k += 1
    w.bound_from_row(i, w.rows.row[k], w.rows.value[k], w.row_lower[i], w.row_upper[i])
    w.remove_row(i)
    return True


def use_activities(Workspace w):
    """Drop limits that the bounds imply, and fix the columns of a row that is only just met.

    Returns the number of limits dropped.
    """
    cdef Py_ssize_t i, dropped = 0
    cdef Activity reach
    cdef double low, high, low_size, high_size
    with nogil:
        for i in range(w.m):
            if not w.row_alive[i] or w.row_count[i] < 2:
                continue
            reach = w.activity(i, 0)
            low = -INFINITY if reach.low_infinities else reach.low + reach.low_rest
            high = INFINITY if reach.high_infinities else reach.high + reach.high_rest
            low_size, high_size = reach.low_size + w.row_size[i], reach.high_size + w.row_size[i]
            if reaches(low, w.row_upper[i], low_size):
                w.note_violation(low - w.row_upper[i], low_size)
                force(w, i, 1)
            elif reaches(-high, -w.row_lower[i], high_size):
                w.note_violation(w.row_lower[i] - high, high_size)
                force(w, i, -1)
            else:
                if reaches(low, w.row_lower[i], low_size):
                    w.row_lower[i], dropped = -INFINITY, dropped + 1
                if reaches(-high, -w.row_upper[i], high_size):
                    w.row_upper[i], dropped = INFINITY, dropped + 1
                remove_if_void(w, i)
    return dropped


cdef inline bint reaches(double value, double limit, double size) noexcept nogil:
    return not isinf(limit) and value >= limit - rounding(size + fabs(limit))


cdef void force(Workspace w, Py_ssize_t i, double sign) noexcept nogil:
    """Fix every column where it makes sign * (row i) least."""
    cdef Py_ssize_t j, k
    cdef double a
    # All multipliers are recovered after all values, so their records come first.
    for k in range(w.rows.start[i], w.rows.start[i + 1]):
        j = w.rows.row[k]
        if w.column_alive[j] and w.lower[j] < w.upper[j]:
            a = w.rows.value[k]
            w.record_bound(FORCED, i, j, a, sign * a < 0, sign * a > 0)
    w.remove_row(i)
    for k in range(w.rows.start[i], w.rows.start[i + 1]):
        j = w.rows.row[k]
        if w.column_alive[j]:
            w.fix_column(j, w.lower[j] if sign * w.rows.value[k] > 0 else w.upper[j])
