"""Choose a batch of substitutions: doubleton equations, implied-free columns, epigraph pairs.

No pivot column has an entry in another pivot's row, so the batch can be applied in one pass.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcmp

from ...linalg._csc cimport Csc
from ...linalg._runs cimport add_jumps, add_to_rows
from ._workspace cimport DENSE_ENTRIES, KINK_ENTRIES, LOWER, NONE, UPPER, Activity, Workspace

cdef enum:
    MAX_COLUMN = 12
    MAX_COLUMN_OF_INEQUALITY = 3
    EXTRA_FILL = 2  # allowed beyond the entries that go
    # Overlap of two rows, one this many times as long as the other, is not worth the search.
    OVERLAP_MAX_RATIO = 8
    LONGEST_SPLIT_ROW = 3
    # A row is read for this many of its columns at most, so a long one costs linear time.
    MAX_TRIES = 64

SPLIT_MAX_ROW = LONGEST_SPLIT_ROW
cdef double MIN_PIVOT_RATIO = 1e-2


cdef class Batch:
    cdef Workspace w
    cdef uint8_t[::1] row_blocked, column_blocked, measured, tries, buffer
    cdef Activity* reach
    cdef Py_ssize_t size

    def __init__(self, Workspace w):
        self.w = w
        self.row_blocked = np.asarray(w.row_alive) ^ 1
        self.column_blocked = (np.asarray(w.column_alive) ^ 1) | w.pinned
        self.measured, self.tries = np.zeros((2, w.m), np.uint8)
        self.buffer = np.empty((w.m + 1) * sizeof(Activity), np.uint8)
        self.reach = <Activity*>&self.buffer[0]

    cdef void add(self, Py_ssize_t i, Py_ssize_t j, double a, Py_ssize_t fill) noexcept nogil:
        self.w.pivot_column[i], self.w.pivot[i] = j, a
        self.w.fill += fill
        self.size += 1
        mark(self.w.rows, i, &self.column_blocked[0])
        mark(self.w.columns, j, &self.row_blocked[0])


cdef inline void mark(Csc lines, Py_ssize_t line, uint8_t* crossing) noexcept nogil:
    cdef const int32_t* row = &lines.row[0]
    cdef Py_ssize_t k
    for k in range(lines.start[line], lines.start[line + 1]):
        crossing[row[k]] = True


def select(Workspace w):
    """Choose a batch of pivots; returns their number."""
    cdef Batch batch = Batch(w)
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(w.m):
            if w.row_count[i] == 2 and w.row_lower[i] == w.row_upper[i]:
                try_doubleton(w, batch, i)
        for j in range(w.n):
            if 2 <= w.column_count[j] <= MAX_COLUMN and not batch.column_blocked[j]:
                try_free_column(w, batch, j)
    return batch.size


cdef void try_doubleton(Workspace w, Batch batch, Py_ssize_t i) noexcept nogil:
    """The eliminated column hands its bounds to the other."""
    cdef Py_ssize_t k, j = NONE, other = NONE
    cdef double a = 0, b = 0, low, high
    if batch.row_blocked[i]:
        return
    for k in range(w.rows.start[i], w.rows.start[i + 1]):
        if w.column_alive[w.rows.row[k]]:
            other, b, j, a = j, a, w.rows.row[k], w.rows.value[k]
    if w.column_count[other] < w.column_count[j]:
        j, a, other, b = other, b, j, a
    if batch.column_blocked[j] or fabs(a) < MIN_PIVOT_RATIO * fabs(b):
        j, a, other, b = other, b, j, a
    if batch.column_blocked[j] or fabs(a) < MIN_PIVOT_RATIO * fabs(b):
        return
    low, high = w.limits_without(i, j, a)
    w.bound_from_row(i, other, b, low, high)
    batch.add(i, j, a, w.column_count[j])


cdef void try_free_column(Workspace w, Batch batch, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t i, k, best = NONE, count = w.column_count[j]
    cdef int sides = w.infinite_sides(j)
    cdef bint declared_free = sides == LOWER | UPPER
    cdef double largest = 0, length, shortest = 0
    for k in range(w.columns.start[j], w.columns.start[j + 1]):
        i = w.columns.row[k]
        if w.row_alive[i]:
            largest = max(largest, fabs(w.columns.value[k]))
        # A blocked row holds a column whose bounds were dropped, so it implies nothing.
        if sides != LOWER | UPPER and not batch.row_blocked[i]:
            if not batch.measured[i]:
                batch.reach[i], batch.measured[i] = w.activity(i, MAX_COLUMN), True
            sides |= w.implied_sides(i, j, w.columns.value[k], &batch.reach[i])
    if sides != LOWER | UPPER:
        return
    for k in range(w.columns.start[j], w.columns.start[j + 1]):
        i = w.columns.row[k]
        if batch.row_blocked[i] or fabs(w.columns.value[k]) < MIN_PIVOT_RATIO * largest:
            continue
        length = w.row_count[i]
        if w.row_lower[i] < w.row_upper[i]:
            if not declared_free or count > MAX_COLUMN_OF_INEQUALITY:
                continue
            length += w.n  # any equation is better
        if best == NONE or length < shortest:
            best, shortest = k, length
    if best == NONE:
        return
    i = w.columns.row[best]
    # The rebuilder reads column j, with its removed rows, once for each entry of row i.
    cdef Py_ssize_t stored = w.columns.start[j + 1] - w.columns.start[j]
    if batch.tries[i] == MAX_TRIES or min(stored, w.row_count[i]) > MAX_TRIES:
        return
    batch.tries[i] += 1
    cdef Py_ssize_t fill = count_fill(w, i, j), gone = w.row_count[i] + count - 1
    if fill <= (gone + EXTRA_FILL if w.row_lower[i] == w.row_upper[i] else EXTRA_FILL):
        batch.add(i, j, w.columns.value[best], fill)


cdef Py_ssize_t count_fill(Workspace w, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """At most how many entries the other rows of column j gain from row i."""
    cdef Py_ssize_t k, other, p, q, length, fill = 0
    for k in range(w.columns.start[j], w.columns.start[j + 1]):
        other = w.columns.row[k]
        if other == i or not w.row_alive[other]:
            continue
        q = w.rows.start[other]
        length = w.rows.start[other + 1] - q
        if length > OVERLAP_MAX_RATIO * w.row_count[i] or w.row_count[i] > (
            OVERLAP_MAX_RATIO * max(length, MAX_COLUMN)
        ):
            fill += w.row_count[i] - 1
            continue
        length = w.rows.start[i + 1] - w.rows.start[i]
        if length == w.rows.start[other + 1] - q and not memcmp(
            &w.rows.row[q], &w.rows.row[w.rows.start[i]], length * sizeof(int32_t)
        ):
            continue
        for p in range(w.rows.start[i], w.rows.start[i + 1]):
            while q + 1 < w.rows.start[other + 1] and w.rows.row[q] < w.rows.row[p]:
                q += 1
            if w.rows.row[q] != w.rows.row[p]:
                fill += w.column_alive[w.rows.row[p]]
                fill += DENSE_ENTRIES * (w.rows.row[p] >= w.first_placeholder)
    return fill


def select_twin_rows(Workspace w):
    """Choose each free column whose two entries are in inequalities of one pattern.

    This needs no transpose, which for an absolute value's rows would hold the data twice.
    """
    cdef uint64_t[::1] pattern = np.zeros(w.m, np.uint64), jump = np.zeros(w.m + 1, np.uint64)
    cdef uint8_t[::1] taken = np.zeros(w.m, np.uint8)
    cdef const int32_t[::1] row = w.columns.row
    cdef Py_ssize_t i, j, k, first, last, other, found = 0
    cdef uint64_t mixed
    with nogil:
        for j in range(w.n):
            mixed = <uint64_t>(j + 1) * 0x9E3779B97F4A7C15ULL
            mixed = (mixed ^ (mixed >> 29)) * 0xBF58476D1CE4E5B9ULL
            mixed ^= mixed >> 32
            first, last = w.columns.start[j], w.columns.start[j + 1]
            if first < last:
                add_to_rows(&row[0], first, last, mixed, &pattern[0], &jump[0])
        if w.m:
            add_jumps(&pattern[0], &jump[0], w.m)
        for j in range(w.n):
            if w.column_count[j] != 2 or w.infinite_sides(j) != LOWER | UPPER or w.pinned[j]:
                continue
            k = w.columns.start[j]
            k += fabs(w.columns.value[k + 1]) > fabs(w.columns.value[k])
            i, other = row[k], row[2 * w.columns.start[j] + 1 - k]
            if taken[i] or taken[other] or pattern[i] != pattern[other]:
                continue
            if w.row_lower[i] < w.row_upper[i] and w.row_lower[other] < w.row_upper[other]:
                w.pivot_column[i], w.pivot[i] = j, w.columns.value[k]
                taken[i] = taken[other] = True
                found += 1
                w.fill += w.row_count[i]  # room, should two patterns ever share a sum
    return found


cdef inline bint is_kink(Workspace w, Py_ssize_t i, Py_ssize_t v) noexcept nogil:
    """Whether v is as what remains of t in -t <= x <= t, where a few other rows hold t."""
    if w.row_lower[i] == w.row_upper[i] or w.infinite_sides(v) == LOWER | UPPER:
        return False
    return w.column_count[v] <= KINK_ENTRIES and not w.pinned[v]


def select_splits(Workspace w):
    """Choose each short row that holds one free column, and else singletons or the v of |x|."""
    cdef Batch batch = Batch(w)
    cdef Py_ssize_t i, j, k, found, shared
    with nogil:
        for i in range(w.m):
            if batch.row_blocked[i] or (
                w.row_count[i] + (w.row_lower[i] < w.row_upper[i]) > LONGEST_SPLIT_ROW
            ):
                continue
            shared = found = 0
            for k in range(w.rows.start[i], w.rows.start[i + 1]):
                j = w.rows.row[k]
                if w.column_count[j] > 1 and not is_kink(w, i, j):
                    shared, found = shared + 1, k
            if shared != 1:
                continue
            j = w.rows.row[found]
            if w.infinite_sides(j) == LOWER | UPPER and not batch.column_blocked[j]:
                batch.add(i, j, w.rows.value[found], (w.row_count[i] - 1) * w.column_count[j])
    return batch.size
