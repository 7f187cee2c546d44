"""A compressed-column matrix that costs a microsecond to build, and its kernels."""

from collections import namedtuple
from functools import partial

import numpy as np
import scipy.sparse as sp

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ..runtime._machine cimport vectorized
from ._products cimport Columns, products, sized_products
from ._runs cimport add_jumps, add_to_rows, copy_rows
from ._vector cimport size_bits, size_of

from ._transpose import transpose_rows

cdef enum:
    TRANSPOSE_NANOSECONDS = 4

Survey = namedtuple("Survey", ["in_order", "least", "largest"])


cdef vectorized survey_column(
    const int32_t* row, const double* value, Py_ssize_t count, int64_t* found
) noexcept nogil:
    cdef Py_ssize_t k
    cdef int64_t faults = 0, bits = size_bits(value[0])
    cdef int64_t least = min(found[1], bits), largest = max(found[2], bits)
    for k in range(1, count):
        bits = size_bits(value[k])
        faults |= row[k] <= row[k - 1]
        least, largest = min(least, bits), max(largest, bits)
    found[0], found[1], found[2] = found[0] | faults, least, largest


cdef class Csc:
    """Immutable; within a column the rows ascend. Offsets are int64, rows int32."""

    def __init__(self, Py_ssize_t n_rows, indptr, indices, data):
        self.indptr, self.indices, self.data = indptr, indices, data
        self.start, self.row, self.value = indptr, indices, data
        self.n_rows = n_rows
        self.n_cols = self.start.shape[0] - 1
        self.nnz = self.start[self.n_cols]
        self.columns = Columns(n_rows, self.n_cols, &self.start[0], NULL, NULL)
        if self.nnz:
            self.columns.row, self.columns.value = &self.row[0], &self.value[0]

    def __reduce__(self):
        return Csc, (self.n_rows, self.indptr, self.indices, self.data)

    @staticmethod
    def unit_columns(n_rows, rows, values):
        """Column k holds values[k] in rows[k]."""
        offsets = np.arange(len(rows) + 1, dtype=np.int64)
        return Csc(n_rows, offsets, rows.astype(np.int32), values)

    @staticmethod
    def identity(n):
        return Csc.unit_columns(n, np.arange(n), np.ones(n))

    @staticmethod
    def zeros(n_rows, n_cols):
        return Csc(n_rows, np.zeros(n_cols + 1, np.int64), np.empty(0, np.int32), np.empty(0))

    @staticmethod
    def from_entries(n_rows, n_cols, rows, columns, values):
        """Each column's entries must come in the order of their rows."""
        indptr = offsets_of(np.bincount(columns, minlength=n_cols))
        indices, data = np.empty(len(columns), np.int32), np.empty(len(columns))
        cdef const int64_t[:] row = rows.astype(np.int64, copy=False), column = columns
        cdef const double[:] value = values
        cdef int64_t[::1] free = indptr.copy()
        cdef int32_t[::1] out_row = indices
        cdef double[::1] out_value = data
        cdef Py_ssize_t k, slot
        for k in range(column.shape[0]):
            slot = free[column[k]]
            out_row[slot], out_value[slot], free[column[k]] = row[k], value[k], slot + 1
        return Csc(n_rows, indptr, indices, data)

    def column_counts(self):
        return self.indptr[1:] - self.indptr[:self.n_cols]

    def first_entries(self, columns):
        """The row and the value of each one's first entry. None of them may be empty."""
        at = self.indptr[columns]
        return self.indices[at], self.data[at]

    def row_counts(self):
        if self._row_counts is None:
            self._row_counts = self.row_counts_in(np.arange(self.n_cols, dtype=np.int64))
        return self._row_counts

    def row_counts_in(self, const int64_t[::1] columns):
        counts = np.zeros(self.n_rows, np.int64)
        cdef int64_t[::1] out = counts, jump = np.zeros(self.n_rows + 1, np.int64)
        cdef const int32_t[::1] row = self.row
        cdef Py_ssize_t j, k
        cdef int64_t one = 1
        if self.nnz:
            with nogil:
                for k in range(columns.shape[0]):
                    j = columns[k]
                    add_to_rows(&row[0], self.start[j], self.start[j + 1], one, &out[0], &jump[0])
                add_jumps(&out[0], &jump[0], self.n_rows)
        return counts

    def survey(self):
        """Whether each column's rows ascend and are in range, and the extreme sizes of entries."""
        cdef int64_t[3] found = [0, size_bits(INFINITY), 0]
        cdef Py_ssize_t j, first, last
        if self._survey is None:
            with nogil:
                for j in range(self.n_cols):
                    first, last = self.start[j], self.start[j + 1]
                    if first < last:
                        found[0] |= self.row[first] < 0 or self.row[last - 1] >= self.n_rows
                        survey_column(&self.row[first], &self.value[first], last - first, found)
            self._survey = Survey(not found[0], size_of(found[1]), size_of(found[2]))
        return self._survey

    def dot(self, x):
        return products(&self.columns, None, None, x)[0]

    def tdot(self, y):
        return products(&self.columns, y, None, None)[1]

    def normal_dot(self, weights, y):
        """t = G A'y and A t, in one pass."""
        outer, inner = products(&self.columns, y, weights, None)
        return inner, outer

    def both_dots(self, x, y):
        """A x and A'y, in one pass."""
        return products(&self.columns, y, None, x)

    def sized_dot(self, x):
        """A x and |A| |x|: each sum, and the size of its terms."""
        return sized_products(&self.columns, None, x)

    def sized_tdot(self, y):
        """A'y and |A|'|y|."""
        return sized_products(&self.columns, y, None)

    def squared(self):
        return Csc(self.n_rows, self.indptr, self.indices, self.data * self.data)

    def pattern(self):
        return Csc(self.n_rows, self.indptr, self.indices, np.ones(self.nnz))

    def transposed(self, runtime=None):
        indptr = offsets_of(self.row_counts())
        out = (indptr.copy(), np.empty(self.nnz, np.int32), np.empty(self.nnz))
        write = partial(transpose_rows, self.n_rows, self.indptr, self.indices, self.data, *out)
        if runtime is None:
            write(0, self.n_rows)
        else:
            runtime.split(write, self.n_rows, TRANSPOSE_NANOSECONDS * self.nnz)
        cdef Csc transpose = Csc(self.n_cols, indptr, out[1], out[2])
        transpose._row_counts = self.column_counts()
        return transpose

    def take_rows(self, rows, Csc tail=None, bint consume=False):
        """The given ascending rows, then the columns of `tail`.

        `consume` allows writing over self, whose dropped rows must not be empty.
        """
        if tail is None:
            tail = Csc.unit_columns(len(rows), rows[:0], np.empty(0))
        indptr = np.zeros(self.n_cols + 1, np.int64)
        indices, data, room = self.indices, self.data, self.nnz + tail.nnz
        if not consume or tail.nnz > self.n_rows - len(rows):
            indices, data = np.empty(room, np.int32), np.empty(room)
        cdef const int32_t[::1] label = labels_of(rows, self.n_rows), row = self.row
        cdef const double[::1] value = self.value
        cdef int64_t[::1] out_start = indptr
        cdef int32_t[::1] out_row = indices
        cdef double[::1] out_value = data
        cdef Py_ssize_t j, used = 0
        with nogil:
            for j in range(self.n_cols if self.nnz else 0):
                used += copy_rows(
                    &row[0], &value[0], self.start[j], self.start[j + 1], &label[0],
                    &out_row[0] + used, &out_value[0] + used
                )
                out_start[j + 1] = used
        indices, data = indices[:used + tail.nnz], data[:used + tail.nnz]
        indices[used:], data[used:] = tail.indices, tail.data
        return Csc(len(rows), np.concatenate([indptr, used + tail.indptr[1:]]), indices, data)

    def take(self, columns):
        """The given columns, in the given order."""
        indptr = offsets_of(self.indptr[columns + 1] - self.indptr[columns])
        size = indptr[len(columns)]
        indices, data = np.empty(size, np.int32), np.empty(size)
        cdef const int64_t[::1] chosen = columns
        cdef int32_t[::1] out_row = indices
        cdef double[::1] out_value = data
        cdef Py_ssize_t j, k, slot = 0
        with nogil:
            for j in range(chosen.shape[0]):
                for k in range(self.start[chosen[j]], self.start[chosen[j] + 1]):
                    out_row[slot], out_value[slot] = self.row[k], self.value[k]
                    slot += 1
        return Csc(self.n_rows, indptr, indices, data)

    @staticmethod
    def from_scipy(A):
        """It must have no duplicates."""
        A = A.tocsc()
        A.sort_indices()
        rows, data = np.ascontiguousarray(A.indices, np.int32), np.ascontiguousarray(A.data)
        return Csc(A.shape[0], A.indptr.astype(np.int64), rows, data)

    def without_zeros(self):
        if self.survey().least > 0:
            return self
        kept = self.data != 0
        indptr = np.append(0, np.cumsum(kept))[self.indptr]
        return Csc(self.n_rows, indptr, self.indices[kept], self.data[kept])

    def times(self, Csc right):
        """Without the entries that cancel."""
        return Csc.from_scipy(self.to_scipy() @ right.to_scipy())

    def beside(self, Csc right):
        if right.n_cols == 0:
            return self
        return Csc(
            self.n_rows,
            np.concatenate([self.indptr, right.indptr[1:] + self.nnz]),
            np.concatenate([self.indices, right.indices]),
            np.concatenate([self.data, right.data]),
        )

    def above(self, Csc below):
        indices, data = self.indices, self.data
        if below.nnz:
            at = np.repeat(self.indptr[1:], below.column_counts())
            indices = np.insert(indices, at, below.indices + self.n_rows)
            data = np.insert(data, at, below.data)
        return Csc(self.n_rows + below.n_rows, self.indptr + below.indptr, indices, data)

    def emptied(self, is_emptied):
        """Without the entries of these columns."""
        kept = self.take((~is_emptied).nonzero()[0])
        indptr = offsets_of(self.column_counts() * ~is_emptied)
        return Csc(self.n_rows, indptr, kept.indices, kept.data)

    def plus(self, Csc other):
        if self.nnz == 0 or other.nnz == 0:
            return other if other.nnz else self
        return Csc.from_scipy(self.to_scipy() + other.to_scipy())

    def scaled(self, const double[::1] row_scale, const double[::1] column_scale):
        data = np.empty(self.nnz)
        cdef double[::1] out = data
        cdef Py_ssize_t j, k
        with nogil:
            for j in range(self.n_cols):
                for k in range(self.start[j], self.start[j + 1]):
                    out[k] = self.value[k] * row_scale[self.row[k]] * column_scale[j]
        return Csc(self.n_rows, self.indptr, self.indices, data)

    def with_rows_in(self, order):
        """Row order[i] becomes row i."""
        return self.transposed().take(order).transposed()

    def to_scipy(self):
        return sp.csc_array((self.data, self.indices, self.indptr), (self.n_rows, self.n_cols))

    def to_dense(self):
        dense = np.zeros((self.n_rows, self.n_cols), order="F")
        dense[self.indices, np.repeat(np.arange(self.n_cols), self.column_counts())] = self.data
        return dense


def labels_of(const int64_t[::1] rows, Py_ssize_t n_rows):
    """The new number of each of these ascending rows. Any other gets ~(how many come before it)."""
    labels = np.empty(n_rows, np.int32)
    cdef int32_t[::1] label = labels
    cdef Py_ssize_t i, kept = 0
    for i in range(n_rows):
        if kept < rows.shape[0] and rows[kept] == i:
            label[i], kept = kept, kept + 1
        else:
            label[i] = ~kept
    return labels


def offsets_of(counts):
    """Where each of the consecutive runs with these lengths starts, then the total."""
    cdef const int64_t[::1] length = counts
    offsets = np.empty(length.shape[0] + 1, np.int64)
    cdef int64_t[::1] out = offsets
    cdef Py_ssize_t k
    out[0] = 0
    for k in range(length.shape[0]):
        out[k + 1] = out[k] + length[k]
    return offsets
