"""Multiply S + L D R out, column by column, so that each entry of the result is written once."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport qsort

from ..linalg._csc cimport Csc
from ._stored cimport Stored

from ..runtime.memory import require_memory

cdef enum:
    BYTES_PER_ENTRY = 40  # with the copies that a solve makes
    FEW_ROWS = 128  # are sorted by insertion
    SCANNED_PER_ROW = 16  # rows that lie this close together are found by a scan, not sorted


@cython.final
cdef class Column:
    """A sparse vector that is being summed."""

    cdef double[::1] sums
    cdef uint8_t[::1] is_used
    cdef int32_t[::1] rows
    cdef Py_ssize_t count

    def __init__(self, Py_ssize_t n):
        self.sums, self.is_used = np.zeros(n + 1), np.zeros(n + 1, np.uint8)
        self.rows = np.empty(n + 1, np.int32)

    cdef inline void add(self, Csc A, Py_ssize_t j, double multiple) noexcept nogil:
        cdef Py_ssize_t i, k
        for k in range(A.columns.start[j], A.columns.start[j + 1]):
            i = A.columns.row[k]
            self.sums[i] += multiple * A.columns.value[k]
            self.rows[self.count] = i
            self.count += not self.is_used[i]
            self.is_used[i] = True

    cdef Py_ssize_t empty_into(self, int32_t* out_row, double* out_value) noexcept nogil:
        """Returns the number of entries that did not cancel."""
        cdef Py_ssize_t i, k, used = 0
        self.sort()
        for k in range(self.count):
            i = self.rows[k]
            out_row[used], out_value[used] = i, self.sums[i]
            used += self.sums[i] != 0
            self.sums[i], self.is_used[i] = 0, False
        self.count = 0
        return used

    cdef void sort(self) noexcept nogil:
        cdef int32_t* rows = &self.rows[0]
        cdef int32_t row, least = rows[0], largest = rows[0]
        cdef Py_ssize_t i, k
        for k in range(self.count):
            least, largest = min(least, rows[k]), max(largest, rows[k])
        if largest - least < SCANNED_PER_ROW * self.count:
            k = 0
            for i in range(least, largest + 1):
                rows[k] = i
                k += self.is_used[i]
        elif self.count > FEW_ROWS:
            qsort(rows, self.count, sizeof(int32_t), compare)
        else:
            for k in range(1, self.count):
                row, i = rows[k], k
                while i and rows[i - 1] > row:
                    rows[i], i = rows[i - 1], i - 1
                rows[i] = row


cdef int compare(const void* first, const void* second) noexcept nogil:
    return (<int32_t*>first)[0] - (<int32_t*>second)[0]


def expanded(Csc S, Csc L, list diagonal, Csc R):
    """`diagonal` holds the parts of D, each a `Stored`."""
    heights = np.array([(<Stored?>X).height for X in diagonal], np.int64)
    widths = np.array([(<Stored>X).count for X in diagonal], np.int64)
    cdef const int64_t[::1] top = np.cumsum(heights) - heights, left = np.cumsum(widths) - widths
    cdef const int64_t[::1] part = np.repeat(np.arange(len(diagonal), dtype=np.int64), widths)
    cdef double[::1] combined = np.zeros(heights.max(initial=1))
    cdef Column column = Column(S.n_rows)
    cdef Stored X
    cdef Py_ssize_t i, j, k, p, s, used = 0, room = S.nnz + most_entries(L, diagonal, R, S.n_rows)
    require_memory(BYTES_PER_ENTRY * room, "a sparse copy of A")
    indptr = np.zeros(S.n_cols + 1, np.int64)
    indices, data = np.empty(room + 1, np.int32), np.empty(room + 1)
    cdef int64_t[::1] start = indptr
    cdef int32_t[::1] row = indices
    cdef double[::1] value = data
    for j in range(S.n_cols):
        column.add(S, j, 1)
        for k in range(R.start[j], R.start[j + 1]):
            p = part[R.row[k]]
            X, s = diagonal[p], R.row[k] - left[p]
            if X.sparse is not None:
                for i in range(X.sparse.start[s], X.sparse.start[s + 1]):
                    column.add(L, top[p] + X.sparse.row[i], R.value[k] * X.sparse.value[i])
                continue
            X.add_column(s, R.value[k], &combined[0])
            if k + 1 == R.start[j + 1] or part[R.row[k + 1]] != p:
                for i in range(X.height):
                    if combined[i] != 0:
                        column.add(L, top[p] + i, combined[i])
                        combined[i] = 0
        used += column.empty_into(&row[used], &value[used])
        start[j + 1] = used
    return Csc(S.n_rows, indptr, indices[:used], data[:used])


cdef most_entries(Csc L, list diagonal, Csc R, Py_ssize_t n_rows):
    """A bound on those of L D R."""
    cdef Stored X
    uses, lengths, first = L.column_counts().astype(float), [np.empty(0)], 0
    for X in diagonal:
        own = uses[first:first + X.height]
        if X.sparse is None:
            lengths.append(np.full(X.count, own.sum()))
        else:
            lengths.append(X.sparse.pattern().tdot(own))
        first += X.height
    return int(np.minimum(R.pattern().tdot(np.concatenate(lengths)), n_rows).sum())
