"""Rules for a limited x with a cost or a budget on |x|, as a control or a portfolio has.

They move the limits out of the way, so that the rows of |x| can go as they do for a free x.
"""

from libc.math cimport INFINITY, isinf

from ._workspace cimport (
    CLIPPED_MULTIPLIER,
    CLIPPED_VALUE,
    FREED,
    KINK_ENTRIES,
    NONE,
    Record,
    Workspace,
    difference,
)


def move_limits_to_x(Workspace w):
    """A t that its cost presses against two rows with one x, such as t >= x and t >= -x, rests
    on one of them. So a bound on t's other side is one on x."""
    cdef Py_ssize_t t, k, found
    cdef Py_ssize_t[2] own, other
    cdef double bound
    with nogil:
        for t in range(w.n):
            if w.column_count[t] != 2 or not w.column_alive[t] or w.pinned[t] or w.c[t] == 0:
                continue
            bound, found = w.upper[t] if w.c[t] > 0 else w.lower[t], 0
            for k in range(w.columns.start[t], w.columns.start[t + 1]):
                if w.row_alive[w.columns.row[k]] and presses(w, t, k):
                    own[found], other[found] = k, other_entry(w, w.columns.row[k], t)
                    found += 1
            if isinf(bound) or found < 2 or w.rows.row[other[0]] != w.rows.row[other[1]]:
                continue
            clip(w.record(CLIPPED_VALUE, NONE, t), w.lower[t], w.upper[t])
            for k in range(2):
                bound_x(w, w.columns.row[own[k]], other[k], w.columns.value[own[k]] * bound)
            if w.c[t] > 0:
                w.upper[t] = INFINITY
            else:
                w.lower[t] = -INFINITY


def move_limits_from_x(Workspace w):
    """Presolve leaves |x| as one row a x + b v >= r, with a v that only this row holds up.

    On one side of the kink v grows, and on the other the row's slack. They take x's bounds.
    """
    cdef Py_ssize_t v, k, i, x
    cdef double a, b, sign, limit, rest, slack_room, v_room
    with nogil:
        for v in range(w.n):
            if w.column_count[v] > KINK_ENTRIES or w.pinned[v]:
                continue
            if isinf(w.lower[v]) == isinf(w.upper[v]):
                continue
            rest = w.lower[v] if isinf(w.upper[v]) else w.upper[v]
            k = only_support(w, v, 1 if isinf(w.upper[v]) else -1)
            if k == NONE:
                continue
            i, b = w.columns.row[k], w.columns.value[k]
            k = other_entry(w, i, v)
            x, a = w.rows.row[k], w.rows.value[k]
            if w.pinned[x] or w.column_count[x] == 1 or (isinf(w.lower[x]) and isinf(w.upper[x])):
                continue
            sign = 1 if isinf(w.row_upper[i]) else -1
            limit = w.row_lower[i] if sign > 0 else w.row_upper[i]
            slack_room = sign * difference(a * bound_of(w, x, sign * a), limit - b * rest, 0)
            v_room = -sign * difference(a * bound_of(w, x, -sign * a), limit - b * rest, 0)
            if min(slack_room, v_room) <= 0:
                continue
            w.record(FREED, i, x).coefficient = a
            clip(w.record(CLIPPED_MULTIPLIER, i, v), 0, sign * INFINITY).coefficient = b
            w.lower[x], w.upper[x] = -INFINITY, INFINITY
            w.row_lower[i], w.row_upper[i] = ordered(limit, limit + sign * slack_room)
            w.lower[v], w.upper[v] = ordered(rest, rest + sign * v_room / b)


cdef Py_ssize_t only_support(Workspace w, Py_ssize_t v, double up) noexcept nogil:
    """The entry whose row alone keeps v from falling, if that row has two entries and one limit."""
    cdef Py_ssize_t k, i, found = NONE
    if up * w.c[v] < 0:
        return NONE
    for k in range(w.columns.start[v], w.columns.start[v + 1]):
        i = w.columns.row[k]
        if isinf(w.row_lower[i] if up * w.columns.value[k] > 0 else w.row_upper[i]):
            continue
        if found != NONE or w.row_count[i] != 2 or not isinf(w.row_upper[i] - w.row_lower[i]):
            return NONE
        found = k
    return found


cdef inline bint presses(Workspace w, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
    """Whether entry k is in a row of two entries and one limit, towards which j's cost drives."""
    cdef Py_ssize_t i = w.columns.row[k]
    if w.row_count[i] != 2 or w.c[j] == 0 or isinf(w.row_lower[i]) == isinf(w.row_upper[i]):
        return False
    return isinf(w.row_upper[i]) == ((w.c[j] > 0) == (w.columns.value[k] > 0))


cdef inline Py_ssize_t other_entry(Workspace w, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t k = w.rows.start[i]
    while w.rows.row[k] == j or not w.column_alive[w.rows.row[k]]:
        k += 1
    return k


cdef inline void bound_x(Workspace w, Py_ssize_t i, Py_ssize_t k, double term) noexcept nogil:
    cdef double low = difference(w.row_lower[i], term, w.row_size[i])
    cdef double high = difference(w.row_upper[i], term, w.row_size[i])
    w.bound_from_row(i, w.rows.row[k], w.rows.value[k], low, high)


cdef inline double bound_of(Workspace w, Py_ssize_t j, double direction) noexcept nogil:
    return w.upper[j] if direction > 0 else w.lower[j]


cdef inline (double, double) ordered(double a, double b) noexcept nogil:
    return min(a, b), max(a, b)


cdef inline Record* clip(Record* entry, double a, double b) noexcept nogil:
    entry.low, entry.high = ordered(a, b)
    return entry
