"""Write the columns A T anew, for a T whose pattern stays and whose values change."""

import numpy as np

from libc.stdint cimport int64_t

from ..blocks._stored cimport Stored
from ..linalg._csc cimport Csc
from ..runtime._team cimport share_out, shares_of


def multiply_into(Csc S, Csc T, Csc product, Py_ssize_t first):
    """The columns of `product` from `first` on get S T, in their last rows."""
    cdef double[::1] out = product.data, sums = np.zeros(product.n_rows + 1)
    cdef Py_ssize_t j, k, p, above = product.n_rows - S.n_rows
    with nogil:
        for j in range(T.n_cols):
            for k in range(T.start[j], T.start[j + 1]):
                for p in range(S.start[T.row[k]], S.start[T.row[k] + 1]):
                    sums[above + S.row[p]] += T.value[k] * S.value[p]
            for p in range(product.start[first + j], product.start[first + j + 1]):
                out[p], sums[product.row[p]] = sums[product.row[p]], 0


cdef class Combinations:
    """Columns of `out` that are sums of a block's columns.

    `slots` has a column for each column of A, and a row stored * places + place.
    """

    cdef Stored X
    cdef Csc slots, T
    cdef double[::1, :] out
    cdef const int64_t[::1] columns
    cdef Py_ssize_t places

    def __init__(self, Stored X, Csc slots, Csc T, columns, out):
        self.X, self.slots, self.T, self.out = X, slots, T, out
        self.columns, self.places = columns, out.shape[0] // X.height

    def write(self):
        share_out(write_share, <void*>self, shares_of(self.X.size))

    cdef void write_columns(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t c, i, j, k, p, slot
        cdef double* out
        for c in range(first, last):
            out = &self.out[0, c]
            for i in range(self.out.shape[0]):
                out[i] = 0
            for k in range(self.T.start[self.columns[c]], self.T.start[self.columns[c] + 1]):
                j = self.T.row[k]
                for p in range(self.slots.start[j], self.slots.start[j + 1]):
                    slot = self.slots.row[p]
                    self.X.add_column(
                        slot // self.places,
                        self.T.value[k] * self.slots.value[p],
                        out + slot % self.places * self.X.height,
                    )


cdef void write_share(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Py_ssize_t count = (<Combinations>job).out.shape[1]
    (<Combinations>job).write_columns(count * share // shares, count * (share + 1) // shares)
