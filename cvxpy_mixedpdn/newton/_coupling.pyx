"""The entries of P off its diagonal, C, and products with them."""

import numpy as np

from libc.string cimport memset
from scipy.linalg.cython_blas cimport dsymv

from ..linalg._csc cimport Csc
from ..linalg._vector cimport readable, writable

cdef double DENSE_FRACTION = 0.4  # of the entries, from which BLAS multiplies faster


cdef class Coupling:
    """C is `multiple` times the strict lower triangle `lower`, and its transpose, on `columns`."""

    def __init__(self, columns, Csc lower):
        cdef Py_ssize_t j, k, size = len(columns)
        self.columns = self.column = columns
        self.lower, self.multiple, self.scratch, self.dense = lower, 1, np.empty((2, size)), None
        if lower.nnz >= DENSE_FRACTION * size * size / 2:
            self.dense = np.zeros((size, size), order="F")
            with nogil:
                for j in range(size):
                    for k in range(lower.start[j], lower.start[j + 1]):
                        self.dense[lower.row[k], j] = lower.value[k]

    def times(self, double multiple):
        cdef Coupling scaled = Coupling.__new__(Coupling)
        scaled.columns, scaled.column, scaled.lower = self.columns, self.column, self.lower
        scaled.dense, scaled.scratch = self.dense, self.scratch
        scaled.multiple = multiple * self.multiple
        return scaled

    def add_product(self, x, total):
        """total += C x"""
        cdef const double* given = readable(x, len(x))
        cdef double* out = writable(total, len(x))
        cdef const double* product
        cdef Py_ssize_t j
        with nogil:
            product = self.product(given)
            for j in range(self.lower.n_cols):
                out[self.column[j]] += product[j]

    cdef const double* product(self, const double* x) noexcept nogil:
        """C x on C's own columns, from an x on all. The next call writes over it."""
        cdef int one = 1, size = self.lower.n_cols
        cdef double* own = &self.scratch[0, 0]
        cdef double* out = &self.scratch[1, 0]
        cdef double total, unit = 1, zero = 0
        cdef Py_ssize_t j, k
        for j in range(size):
            own[j] = self.multiple * x[self.column[j]]
        if self.dense is not None:
            dsymv("L", &size, &unit, &self.dense[0, 0], &size, own, &one, &zero, out, &one)
            return out
        memset(out, 0, size * sizeof(double))
        for j in range(size):
            total = out[j]
            for k in range(self.lower.start[j], self.lower.start[j + 1]):
                total += self.lower.value[k] * own[self.lower.row[k]]
                out[self.lower.row[k]] += self.lower.value[k] * own[j]
            out[j] = total
        return out
