"""The inner loops on P."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from ..linalg._csc cimport Csc


def strictly_below(Csc P, const double[::1] scale):
    """The entries below the diagonal of a symmetric matrix, with rows and columns scaled."""
    indptr = np.zeros(P.n_cols + 1, np.int64)
    indices, data = np.empty(P.nnz, np.int32), np.empty(P.nnz)
    cdef int64_t[::1] start = indptr
    cdef int32_t[::1] row = indices
    cdef double[::1] value = data
    cdef Py_ssize_t i, j, k, used = 0
    with nogil:
        for j in range(P.n_cols):
            for k in range(P.start[j], P.start[j + 1]):
                i = P.row[k]
                if i > j:
                    row[used], value[used] = i, P.value[k] * scale[i] * scale[j]
                    used += 1
            start[j + 1] = used
    return Csc(P.n_rows, indptr, indices[:used], data[:used])
