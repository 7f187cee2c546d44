"""The columns that a block stores."""

import numpy as np

from ..linalg._blas cimport axpy
from ..linalg._csc cimport Csc


cdef class Stored:
    """A `Csc`, or an array of contiguous columns; in C order only for a block with one place."""

    def __init__(self, columns):
        cdef const double[:, :] doubles
        cdef const float[:, :] floats
        if isinstance(columns, Csc):
            self.sparse = columns
            self.height, self.count, self.size = columns.n_rows, columns.n_cols, columns.nnz
            return
        self.array, self.size = columns, columns.size
        self.height, self.count = columns.shape
        self.single = columns.dtype == np.float32
        self.by_rows = columns.flags.c_contiguous and not columns.flags.f_contiguous
        self.row_step = self.count if self.by_rows else 1
        self.column_step = 1 if self.by_rows else self.height
        if self.single:
            floats = columns
            self.data = <void*>&floats[0, 0]
        else:
            doubles = columns
            self.data = <void*>&doubles[0, 0]

    def __reduce__(self):
        return Stored, (self.array if self.sparse is None else self.sparse,)

    cdef void add_column(self, Py_ssize_t s, double multiple, double* out) noexcept nogil:
        cdef Py_ssize_t k
        if self.sparse is None:
            axpy(
                self.height, multiple, <double*>self.data + s * self.column_step, self.row_step, out
            )
        else:
            for k in range(self.sparse.start[s], self.sparse.start[s + 1]):
                out[self.sparse.row[k]] += multiple * self.sparse.value[k]
