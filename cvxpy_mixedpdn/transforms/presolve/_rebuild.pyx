"""Write the matrix of the rows and columns that remain after a batch of substitutions.

A column keeps its entries in the rows that stay. For each entry in a pivot's row, it loses a
multiple of that pivot's column.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort

from ...linalg._csc import labels_of

from ...linalg._csc cimport Csc
from ...linalg._products cimport Columns
from ...linalg._runs cimport bisect, copy_rows
from ._workspace cimport NONE, Workspace, doubt

cdef struct Column:  # the one being written
    Py_ssize_t number
    int32_t* row
    double* value
    Py_ssize_t length
    Py_ssize_t at  # the entry after the one last changed, which is most often the next to change
    Py_ssize_t n_new  # rows that it did not have
    bint has_zeros


@cython.final
cdef class Rebuilder:
    cdef Workspace w
    cdef Columns A
    cdef const int32_t[::1] label
    cdef int32_t[::1] seen, new_row
    cdef double[::1] new_value

    def __init__(self, Workspace w):
        self.w, self.A = w, w.columns.columns

    def matrix(self):
        cdef Workspace w = self.w
        rows, columns = w.kept()
        capacity = w.fill + np.asarray(w.row_count)[rows].sum()
        indptr = np.zeros(len(columns) + 1, np.int64)
        indices, data = np.empty(capacity + 1, np.int32), np.empty(capacity + 1)
        self.label, self.seen = labels_of(rows, w.m), np.full(len(rows), NONE, np.int32)
        self.new_row, self.new_value = np.empty(len(rows) + 1, np.int32), np.empty(len(rows))
        cdef bint has_pivots = (np.asarray(w.pivot_column) != NONE).any()
        cdef const int64_t[::1] kept = columns
        cdef int64_t[::1] start = indptr
        cdef int32_t[::1] row = indices
        cdef double[::1] value = data
        cdef Py_ssize_t number, used = 0
        cdef Column column
        with nogil:
            for number in range(kept.shape[0] if w.columns.nnz else 0):
                column = Column(number, &row[used], &value[used], 0, 0, 0, False)
                self.copy(kept[number], &column)
                if has_pivots:
                    self.substitute(kept[number], &column)
                start[number + 1] = used = used + column.length
        return Csc(len(rows), indptr, indices[:used], data[:used])

    cdef inline void copy(self, Py_ssize_t j, Column* column) noexcept nogil:
        column.length = copy_rows(
            self.A.row, self.A.value, self.A.start[j], self.A.start[j + 1], &self.label[0],
            column.row, column.value
        )

    cdef void substitute(self, Py_ssize_t j, Column* column) noexcept nogil:
        cdef Py_ssize_t i, pivot_column, k = self.A.start[j]
        cdef Py_ssize_t gone = self.A.start[j + 1] - k - column.length
        while gone:
            while self.label[self.A.row[k]] >= 0:
                k += 1
            i, pivot_column = self.A.row[k], self.w.pivot_column[self.A.row[k]]
            if pivot_column != NONE and pivot_column != j:
                self.subtract(pivot_column, self.A.value[k] / self.w.pivot[i], column)
            k, gone = k + 1, gone - 1
        self.merge_new_rows(column)
        if column.has_zeros:
            drop_zeros(column)

    cdef void subtract(self, Py_ssize_t j, double multiple, Column* column) noexcept nogil:
        """A multiple of column j."""
        cdef Py_ssize_t i, p
        cdef double* entry
        cdef double term
        if column.length == 0 and column.n_new == 0:  # as for the second half of a split column
            self.copy(j, column)
            for p in range(column.length):
                column.value[p] *= -multiple
                column.has_zeros |= column.value[p] == 0
            return
        for p in range(self.A.start[j], self.A.start[j + 1]):
            i = self.label[self.A.row[p]]
            if i < 0:
                continue
            if column.at >= column.length or column.row[column.at] != i:
                column.at = bisect(column.row, 0, column.length, i)
            if column.at < column.length and column.row[column.at] == i:
                entry, column.at = column.value + column.at, column.at + 1
            else:
                entry = &self.new_value[i]
                if self.seen[i] != column.number:
                    self.seen[i], entry[0], self.new_row[column.n_new] = column.number, 0, i
                    column.n_new += 1
            term = multiple * self.A.value[p]
            entry[0] -= term
            # What rounding leaves of a dependent row would otherwise become a constraint.
            if fabs(entry[0]) < doubt(fabs(term)):
                entry[0] = 0
            column.has_zeros |= entry[0] == 0

    cdef void merge_new_rows(self, Column* column) noexcept nogil:
        cdef Py_ssize_t i, left = column.n_new, k = column.length - 1
        if not ascending(&self.new_row[0], left):
            qsort(&self.new_row[0], left, sizeof(int32_t), compare_rows)
        column.length += left
        while left:  # from the back
            i = self.new_row[left - 1]
            if k >= 0 and column.row[k] > i:
                column.row[k + left], column.value[k + left] = column.row[k], column.value[k]
                k -= 1
            else:
                column.row[k + left], column.value[k + left] = i, self.new_value[i]
                left -= 1


cdef void drop_zeros(Column* column) noexcept nogil:
    cdef Py_ssize_t k, used = 0
    for k in range(column.length):
        column.row[used], column.value[used] = column.row[k], column.value[k]
        used += column.value[k] != 0
    column.length = used


cdef int compare_rows(const void* a, const void* b) noexcept nogil:
    return (<const int32_t*>a)[0] - (<const int32_t*>b)[0]


cdef bint ascending(const int32_t* row, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(1, count):
        if row[k] < row[k - 1]:
            return False
    return True
