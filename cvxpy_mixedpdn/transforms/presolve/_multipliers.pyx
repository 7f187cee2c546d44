"""Bounds that every dual feasible y meets.

A column without an upper bound asks that a'y <= c, and one without a lower bound that a'y >= c.
With one entry that bounds a multiplier. With two it is a link, which hands a bound from one row
to the other: where stock can be kept, no period's price exceeds an earlier one plus the storage.
"""

import numpy as np

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, isinf
from libc.stdint cimport int32_t, uint8_t

from ._workspace cimport Workspace, rounding

cdef struct Link:
    int32_t column
    int32_t parent  # the row from which it was reached
    int32_t child
    double parent_entry
    double child_entry


def bounds(Workspace w, bint along_links):
    """The lower bounds of y, and below them the upper ones."""
    found = np.empty((2, w.m))
    cdef double[:, ::1] y = found
    cdef uint8_t[::1] unused = np.zeros(w.n, np.uint8)
    cdef Py_ssize_t i, j, k, links = 0
    cdef bint has_prices = False
    with nogil:
        for i in range(w.m):
            y[0, i] = 0 if isinf(w.row_upper[i]) else -INFINITY
            y[1, i] = 0 if isinf(w.row_lower[i]) else INFINITY
        for j in range(w.n):
            if w.column_count[j] > 2 or not w.column_alive[j] or w.pinned[j]:
                continue
            if w.column_count[j] == 2 and along_links and w.infinite_sides(j):
                unused[j], links = True, links + 1
            elif w.column_count[j] == 1 and w.has_cost(j):
                k = w.only_entry(j)
                has_prices |= from_singleton(w, y, j, w.columns.row[k], w.columns.value[k])
    if links and has_prices:
        spread(w, y, unused, links)
    return found


cdef bint from_singleton(
    Workspace w, double[:, ::1] y, Py_ssize_t j, Py_ssize_t i, double a
) noexcept nogil:
    if isinf(w.upper[j] if a > 0 else w.lower[j]):
        y[1, i] = min(y[1, i], w.c[j] / a)
    if isinf(w.lower[j] if a > 0 else w.upper[j]):
        y[0, i] = max(y[0, i], w.c[j] / a)
    return w.infinite_sides(j) != 0


cdef spread(Workspace w, double[:, ::1] y, uint8_t[::1] unused, Py_ssize_t most):
    """Towards the rows where the searches began, and back. On a tree that finds every bound."""
    cdef uint8_t[::1] buffer = np.empty(most * sizeof(Link), np.uint8)
    cdef uint8_t[::1] read = np.zeros(w.m, np.uint8)
    cdef Link* links = <Link*>&buffer[0]
    cdef Link* link
    cdef Py_ssize_t i, k, count = 0, followed = 0
    with nogil:
        for i in range(w.m):
            if w.row_alive[i] and (is_price(y[0, i]) or is_price(y[1, i])):
                count += list_links(w, i, &read[0], &unused[0], links + count)
                while followed < count:
                    count += list_links(
                        w, links[followed].child, &read[0], &unused[0], links + count
                    )
                    followed += 1
        for k in range(count - 1, -1, -1):
            link = links + k
            hand_on(w, y, link.column, link.child, link.child_entry, link.parent, link.parent_entry)
        for k in range(count):
            link = links + k
            hand_on(w, y, link.column, link.parent, link.parent_entry, link.child, link.child_entry)


cdef inline Py_ssize_t list_links(
    Workspace w, Py_ssize_t i, uint8_t* read, uint8_t* unused, Link* links
) noexcept nogil:
    """Those of row i that are not yet listed; returns their number."""
    cdef Py_ssize_t j, k, p, count = 0
    if read[i]:
        return 0
    read[i] = True
    for k in range(w.rows.start[i], w.rows.start[i + 1]):
        j = w.rows.row[k]
        if unused[j]:
            p = w.columns.start[j]
            while w.columns.row[p] == i or not w.row_alive[w.columns.row[p]]:
                p += 1
            links[count] = Link(j, i, w.columns.row[p], w.rows.value[k], w.columns.value[p])
            unused[j], count = False, count + 1
    return count


cdef inline void hand_on(
    Workspace w, double[:, ::1] y, Py_ssize_t j, Py_ssize_t source, double b, Py_ssize_t i, double a
) noexcept nogil:
    """Bound y_i through column j, whose reduced cost is c - b y_source - a y_i."""
    if isinf(w.upper[j]):
        tighten(w, y, j, b * y[0 if b > 0 else 1, source], i, a, a > 0)
    if isinf(w.lower[j]):
        tighten(w, y, j, b * y[1 if b > 0 else 0, source], i, a, a < 0)


cdef inline void tighten(
    Workspace w, double[:, ::1] y, Py_ssize_t j, double term, Py_ssize_t i, double a, bint is_upper
) noexcept nogil:
    """The bound is widened by its rounding, which so cannot add up along a chain."""
    cdef double margin = rounding((w.cost_size[j] + fabs(w.c[j]) + fabs(term)) / a)
    cdef double bound = (w.c[j] - term) / a + (margin if is_upper else -margin)
    if is_price(bound) and y[0, i] < bound < y[1, i]:
        y[is_upper, i] = bound


cdef inline bint is_price(double bound) noexcept nogil:
    """A bound of zero must come from the row's sense alone: that tells which moves are harmless."""
    return DBL_MIN < fabs(bound) < INFINITY
