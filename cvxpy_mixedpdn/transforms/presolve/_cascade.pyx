"""Remove trivial rows and columns until none is left, in time linear in the entries.

In a recursion each row fixes a column, which leaves the next row with one entry. So only the
lines that cross a removed one are looked at again.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, uint8_t

from ._columns cimport remove_column_if_trivial
from ._rows cimport remove_row_if_trivial
from ._workspace cimport Workspace


@cython.final
cdef class WorkList:
    """A stack that holds each row, or each column, at most once."""

    cdef int32_t[::1] lines
    cdef uint8_t[::1] listed
    cdef Py_ssize_t size

    def __init__(self, Py_ssize_t count):
        self.lines, self.listed = np.empty(count, np.int32), np.zeros(count, np.uint8)

    cdef inline void push(self, Py_ssize_t line) noexcept nogil:
        if not self.listed[line]:
            self.lines[self.size], self.listed[line] = line, True
            self.size += 1

    cdef inline Py_ssize_t pop(self) noexcept nogil:
        self.size -= 1
        self.listed[self.lines[self.size]] = False
        return self.lines[self.size]


def remove_all_trivial(Workspace w):
    cdef WorkList rows = WorkList(w.m), columns = WorkList(w.n)
    cdef Py_ssize_t i, j, k
    with nogil:
        for i in range(w.m - 1, -1, -1):
            if w.row_alive[i] and w.row_count[i] < 2:
                rows.push(i)
        for j in range(w.n - 1, -1, -1):
            if w.column_alive[j] and (w.column_count[j] == 0 or w.lower[j] >= w.upper[j]):
                columns.push(j)
        # All listed rows go before any column, so that those with one bound share its multiplier.
        while rows.size or columns.size:
            while rows.size:
                i = rows.pop()
                if remove_row_if_trivial(w, i):
                    for k in range(w.rows.start[i], w.rows.start[i + 1]):
                        if w.column_alive[w.rows.row[k]]:
                            columns.push(w.rows.row[k])
            while columns.size:
                j = columns.pop()
                if remove_column_if_trivial(w, j):
                    for k in range(w.columns.start[j], w.columns.start[j + 1]):
                        if w.row_alive[w.columns.row[k]]:
                            rows.push(w.columns.row[k])
