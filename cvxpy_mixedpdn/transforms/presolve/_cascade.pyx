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
    """A stack that holds each row, or each column, at most once. At first it holds all."""

    cdef int32_t[::1] lines
    cdef uint8_t[::1] listed
    cdef Py_ssize_t size

    def __init__(self, const uint8_t[::1] alive):
        cdef Py_ssize_t line, count = alive.shape[0]
        self.lines, self.listed = np.empty(count, np.int32), np.zeros(count, np.uint8)
        for line in range(count - 1, -1, -1):
            if alive[line]:
                self.push(line)

    cdef inline void push(self, Py_ssize_t line) noexcept nogil:
        if not self.listed[line]:
            self.lines[self.size], self.listed[line] = line, True
            self.size += 1

    cdef inline Py_ssize_t pop(self) noexcept nogil:
        self.size -= 1
        self.listed[self.lines[self.size]] = False
        return self.lines[self.size]


def remove_all_trivial(Workspace w):
    cdef WorkList rows = WorkList(w.row_alive), columns = WorkList(w.column_alive)
    cdef Py_ssize_t i, j, k
    with nogil:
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
