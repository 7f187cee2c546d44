"""Rules for columns: fixed, empty, dominated and singleton."""

import numpy as np

from libc.math cimport fabs, isinf
from libc.stdint cimport uint8_t

from ._workspace cimport ABSORBED, LOWER, UPPER, Activity, Record, Workspace, doubt

cdef enum:
    UNSEEN
    MEASURED
    CHANGED


def remove_trivial(Workspace w):
    cdef Py_ssize_t j
    with nogil:
        for j in range(w.n):
            if w.column_alive[j]:
                remove_column_if_trivial(w, j)


cdef bint remove_column_if_trivial(Workspace w, Py_ssize_t j) noexcept nogil:
    if w.lower[j] >= w.upper[j]:
        w.fix_column(j, w.lower[j])
    elif w.column_count[j] == 0 and not w.pinned[j]:
        fix_at_best_bound(w, j, w.c[j], w.has_cost(j))
    return not w.column_alive[j]


cdef void fix_at_best_bound(
    Workspace w, Py_ssize_t j, double reduced_cost, bint trusted
) noexcept nogil:
    cdef double best = w.lower[j] if reduced_cost > 0 else w.upper[j]
    if reduced_cost == 0 or isinf(best):
        w.suspect |= trusted
        best = min(max(0.0, w.lower[j]), w.upper[j])
    w.fix_column(j, best)


def remove_dominated(Workspace w, const double[:, ::1] y):
    """Fix the columns whose reduced cost has one sign for every y within the given bounds."""
    cdef Py_ssize_t i, j, k, last_signed = -1
    cdef double a, low, high, low_size, high_size, term
    with nogil:
        # After the last row whose y cannot be zero, the range of a reduced cost only widens.
        for i in range(w.m):
            if w.row_alive[i] and not y[0, i] <= 0 <= y[1, i]:
                last_signed = i
        for j in range(w.n):
            if not w.column_alive[j] or w.column_count[j] == 0 or w.pinned[j]:
                continue
            low = high = w.c[j]
            low_size = high_size = fabs(w.c[j])
            for k in range(w.columns.start[j], w.columns.start[j + 1]):
                i, a = w.columns.row[k], w.columns.value[k]
                if w.row_alive[i]:
                    term = a * y[1 if a > 0 else 0, i]
                    low, low_size = low - term, low_size + fabs(term)
                    term = a * y[0 if a > 0 else 1, i]
                    high, high_size = high - term, high_size + fabs(term)
                    if (i >= last_signed and low < 0 < high) or (isinf(low) and isinf(high)):
                        break
            if low > doubt(low_size + w.cost_size[j]):
                fix_at_best_bound(w, j, 1, True)
            elif high < -doubt(high_size + w.cost_size[j]):
                fix_at_best_bound(w, j, -1, True)
            elif low_size == 0:
                move_while_harmless(w, j, -1)
            elif high_size == 0:
                move_while_harmless(w, j, 1)


cdef void move_while_harmless(Workspace w, Py_ssize_t j, double direction) noexcept nogil:
    """x_j costs nothing and no row resists the direction: it goes to its bound, or meets them."""
    cdef double bound = w.upper[j] if direction > 0 else w.lower[j]
    cdef Py_ssize_t i, k
    if not isinf(bound):
        w.fix_column(j, bound)
        return
    for k in range(w.columns.start[j], w.columns.start[j + 1]):
        i = w.columns.row[k]
        if w.row_alive[i]:
            record_absorption(w, i, j, w.columns.value[k])
            w.remove_row(i)
    w.fix_column(j, min(max(0.0, w.lower[j]), w.upper[j]))


cdef void record_absorption(Workspace w, Py_ssize_t i, Py_ssize_t j, double a) noexcept nogil:
    cdef Record* entry = w.record(ABSORBED, i, j)
    entry.coefficient, entry.low, entry.high = a, w.row_lower[i], w.row_upper[i]
    entry.lower, entry.upper = w.lower[j], w.upper[j]


def remove_singletons(Workspace w):
    """A column with one entry becomes its row's slack if it costs nothing or is implied free."""
    cdef uint8_t[::1] state = np.zeros(w.m, np.uint8)
    cdef uint8_t[::1] buffer = np.empty((w.m + 1) * sizeof(Activity), np.uint8)
    cdef Activity* reach = <Activity*>&buffer[0]
    cdef Py_ssize_t i, j, k
    cdef int sides
    cdef double a
    with nogil:
        for j in range(w.n):
            if not w.column_alive[j] or w.column_count[j] != 1 or w.pinned[j]:
                continue
            k = w.only_entry(j)
            i, a = w.columns.row[k], w.columns.value[k]
            if state[i] == CHANGED:
                continue
            if w.c[j] == 0:
                state[i] = CHANGED
                make_slack(w, i, j, a)
                continue
            if state[i] == UNSEEN:
                reach[i], state[i] = w.activity(i, 1), MEASURED
            sides = w.infinite_sides(j) | w.implied_sides(i, j, a, &reach[i])
            if sides == LOWER | UPPER:
                state[i] = CHANGED
                eliminate_free(w, i, j, a)


cdef void make_slack(Workspace w, Py_ssize_t i, Py_ssize_t j, double a) noexcept nogil:
    record_absorption(w, i, j, a)
    w.row_lower[i], w.row_upper[i] = w.limits_without(i, j, a)
    w.remove_column(j)


cdef void eliminate_free(Workspace w, Py_ssize_t i, Py_ssize_t j, double a) noexcept nogil:
    """y_i = c_j / a, whose sign tells the limit on which the row rests."""
    cdef double y = w.c[j] / a, limit = w.row_lower[i] if y > 0 else w.row_upper[i]
    if isinf(limit):
        if w.has_cost(j):
            w.suspect = True
        else:
            make_slack(w, i, j, a)
        return
    w.row_lower[i] = w.row_upper[i] = limit
    w.offset += y * limit
    w.subtract_row_from_cost(i, y)
    record_absorption(w, i, j, a)
    w.remove_column(j)
    w.remove_row(i)
