"""Eliminate columns through rows: doubleton equations, implied-free columns, epigraph pairs.

With a pivot a in row i and column j, x_j = v - (the rest of row i) / a, where the new variable v
takes column j's place and row i's limits. An equation fixes v. For the pair r - t <= 0,
-r - t <= 0 of an absolute value, this leaves r in one row. No pivot column has an entry in another
pivot's row, so one pass over the matrix applies the whole batch.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp

from ...linalg._csc cimport Csc
from ._workspace cimport LOWER, NONE, SUBSTITUTED, UPPER, Activity, Workspace, difference

cdef enum:
    MAX_COLUMN = 12
    MAX_COLUMN_OF_INEQUALITY = 3
    EXTRA_FILL = 2  # allowed beyond the entries that go
    # Overlap with a row this many times as long is not worth the search.
    OVERLAP_MAX_RATIO = 8
    LONGEST_SPLIT_ROW = 3

SPLIT_MAX_ROW = LONGEST_SPLIT_ROW
cdef double MIN_PIVOT_RATIO = 1e-2


cdef class Batch:
    cdef Workspace w
    cdef uint8_t[::1] row_blocked, column_blocked, measured, buffer
    cdef Activity* reach
    cdef Py_ssize_t size

    def __init__(self, Workspace w):
        self.w = w
        self.row_blocked = np.asarray(w.row_alive) ^ 1
        self.column_blocked = np.asarray(w.column_alive) ^ 1
        self.measured = np.zeros(w.m, np.uint8)
        self.buffer = np.empty((w.m + 1) * sizeof(Activity), np.uint8)
        self.reach = <Activity*>&self.buffer[0]

    cdef void add(self, Py_ssize_t i, Py_ssize_t j, double a, Py_ssize_t fill) noexcept nogil:
        cdef Py_ssize_t k
        self.w.pivot_column[i], self.w.pivot[i] = j, a
        self.w.fill += fill
        self.size += 1
        for k in range(self.w.rows.start[i], self.w.rows.start[i + 1]):
            self.column_blocked[self.w.rows.row[k]] = True
        for k in range(self.w.columns.start[j], self.w.columns.start[j + 1]):
            self.row_blocked[self.w.columns.row[k]] = True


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
    cdef double a = 0, b = 0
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
    w.bound_from_row(
        i, other, b,
        difference(w.row_lower[i], a * (w.upper[j] if a > 0 else w.lower[j])),
        difference(w.row_lower[i], a * (w.lower[j] if a > 0 else w.upper[j])),
    )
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
                batch.reach[i], batch.measured[i] = w.activity(i, 2), True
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
        if w.rows.start[other + 1] - q > OVERLAP_MAX_RATIO * w.row_count[i]:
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
    return fill


def select_twin_rows(Workspace w):
    """Choose each free column whose two entries are in inequalities of one pattern.

    This needs no transpose, which for an absolute value's rows would hold the data twice.
    """
    cdef uint64_t[::1] pattern = np.zeros(w.m, np.uint64)
    cdef uint8_t[::1] taken = np.zeros(w.m, np.uint8)
    cdef const int32_t[::1] row = w.columns.row
    cdef Py_ssize_t i, j, k, other, found = 0
    cdef uint64_t mixed
    with nogil:
        for j in range(w.n):
            mixed = <uint64_t>(j + 1) * 0x9E3779B97F4A7C15ULL
            mixed = (mixed ^ (mixed >> 29)) * 0xBF58476D1CE4E5B9ULL
            for k in range(w.columns.start[j], w.columns.start[j + 1]):
                pattern[row[k]] += mixed ^ (mixed >> 32)
        for j in range(w.n):
            if w.column_count[j] != 2 or w.infinite_sides(j) != LOWER | UPPER:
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


def select_splits(Workspace w):
    """Choose each short row that holds one free column and otherwise only singletons."""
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
                if w.column_count[w.rows.row[k]] > 1:
                    shared, found = shared + 1, k
            if shared != 1:
                continue
            j = w.rows.row[found]
            if w.infinite_sides(j) == LOWER | UPPER and not batch.column_blocked[j]:
                batch.add(i, j, w.rows.value[found], (w.row_count[i] - 1) * w.column_count[j])
    return batch.size


def commit(Workspace w):
    """Apply the batch to everything but the matrix; returns each row's pivot column, or -1."""
    pivot_columns = np.asarray(w.pivot_column)
    rows = (pivot_columns != NONE).nonzero()[0]
    if len(rows):
        _subtract_pivot_rows_from_cost(w, rows, pivot_columns[rows])
    cdef const int64_t[::1] pivot_rows = rows
    cdef Py_ssize_t i, j, k
    cdef double a
    with nogil:
        for k in range(pivot_rows.shape[0]):
            i = pivot_rows[k]
            j, a = w.pivot_column[i], w.pivot[i]
            w.record(SUBSTITUTED, i, j).coefficient = a
            w.lower[j] = (w.row_lower[i] if a > 0 else w.row_upper[i]) / a
            w.upper[j] = (w.row_upper[i] if a > 0 else w.row_lower[i]) / a
            w.row_alive[i] = False  # the round ends here, so the counts need not follow
        for k in range(pivot_rows.shape[0]):
            j = w.pivot_column[pivot_rows[k]]
            if w.lower[j] == w.upper[j]:
                w.fix_column(j, w.lower[j])
    if len(rows) or w.remaining < w.m + w.n:
        w.rows = None  # frees its memory for the new matrix
    return pivot_columns


def _subtract_pivot_rows_from_cost(Workspace w, rows, columns):
    """Each v keeps the cost of the x_j that it replaces."""
    multiples = np.zeros(w.m)
    multiples[rows] = np.asarray(w.c)[columns] / np.asarray(w.pivot)[rows]
    sums = w.columns.tdot(multiples)
    sums[columns] = 0
    cdef const double[::1] change = sums
    cdef Py_ssize_t j
    for j in range(w.n):
        w.c[j] = difference(w.c[j], change[j])


cdef int compare_rows(const void* a, const void* b) noexcept nogil:
    return (<const int32_t*>a)[0] - (<const int32_t*>b)[0]


def rebuild(Workspace w):
    """The matrix of the rows and columns that remain after `commit`."""
    rows, columns = w.kept()
    capacity = w.fill + np.asarray(w.row_count)[rows].sum()
    labels = np.full(w.m, NONE, np.int32)
    labels[rows] = np.arange(len(rows))
    indptr = np.zeros(len(columns) + 1, np.int64)
    indices, data = np.empty(capacity + 1, np.int32), np.empty(capacity + 1)
    cdef const int64_t[::1] kept = columns, start = w.columns.start
    cdef const int32_t[::1] label = labels, row = w.columns.row
    cdef const double[::1] value = w.columns.value
    cdef int64_t[::1] out_start = indptr
    cdef int32_t[::1] out_row = indices, seen = np.full(len(rows), NONE, np.int32)
    cdef double[::1] out_value = data, work = np.empty(len(rows))
    cdef Py_ssize_t number, i, j, k, p, pivot_column, end, own_end, used = 0
    cdef bint touched
    cdef double multiple
    cdef const int64_t[::1] pivot_of = w.pivot_column
    cdef const double[::1] pivot = w.pivot
    with nogil:
        for number in range(kept.shape[0]):
            j, end, touched = kept[number], used, False
            for k in range(start[j], start[j + 1]):
                i = row[k]
                if label[i] != NONE:
                    out_row[end], out_value[end] = label[i], value[k]
                    end += 1
                elif pivot_of[i] != NONE and pivot_of[i] != j:
                    touched = True
            if not touched:
                out_start[number + 1] = used = end
                continue
            own_end = end
            for k in range(used, end):
                work[out_row[k]], seen[out_row[k]] = out_value[k], number
            for k in range(start[j], start[j + 1]):
                pivot_column = pivot_of[row[k]]
                if pivot_column == NONE:
                    continue
                multiple = value[k] / pivot[row[k]]
                for p in range(start[pivot_column], start[pivot_column + 1]):
                    i = label[row[p]]
                    if i == NONE:
                        continue
                    if seen[i] != number:
                        seen[i], work[i], out_row[end] = number, 0, i
                        end += 1
                    work[i] = difference(work[i], multiple * value[p])
            if end > own_end:
                qsort(&out_row[used], end - used, sizeof(int32_t), compare_rows)
            for k in range(used, end):
                i = out_row[k]
                out_row[used], out_value[used] = i, work[i]
                used += work[i] != 0
            out_start[number + 1] = used
    return Csc(len(rows), indptr, indices[:used], data[:used])
