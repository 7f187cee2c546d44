"""Single passes over a symmetric matrix, which may be large and dense, without copies of it."""

import numpy as np

from libc.math cimport fabs, isfinite
from libc.stdint cimport int64_t

from ._csc cimport Csc
from ._runs cimport bisect
from ._vector cimport writable


def diagonal_of(Csc P):
    result = np.zeros(P.n_cols)
    cdef double* diagonal = writable(result, P.n_cols)
    cdef Py_ssize_t j, k
    for j in range(P.n_cols if P.nnz else 0):
        k = bisect(&P.row[0], P.start[j], P.start[j + 1], j)
        if k < P.start[j + 1] and P.row[k] == j:
            diagonal[j] = P.value[k]
    return result


def is_finite_and_symmetric(Csc P):
    """Going through the columns in order meets each column's upper entries in order."""
    cdef int64_t[::1] unmatched = np.array(P.indptr)
    cdef Py_ssize_t i, j, k, mirror
    cdef bint holds = True
    with nogil:
        for j in range(P.n_cols):
            for k in range(unmatched[j], P.start[j + 1]):
                i = P.row[k]
                mirror = unmatched[i]
                holds = (
                    mirror < P.start[i + 1]
                    and P.row[mirror] == j
                    and P.value[mirror] == P.value[k]
                    and isfinite(P.value[k])
                )
                if not holds:
                    break
                unmatched[i] += 1
            if not holds:
                break
    return holds


def is_multiple(const double[::1] values, const double[::1] known, double factor, double tol):
    cdef Py_ssize_t k
    cdef bint holds = True
    with nogil:
        for k in range(values.shape[0]):
            holds &= fabs(values[k] - factor * known[k]) <= tol * fabs(values[k])
    return holds


def column_norms(Csc P):
    """The 1-norms and the 2-norms."""
    sums, squares = np.empty(P.n_cols), np.empty(P.n_cols)
    cdef double[::1] first = sums, second = squares
    cdef Py_ssize_t j, k
    cdef double total, square
    with nogil:
        for j in range(P.n_cols):
            total = square = 0
            for k in range(P.start[j], P.start[j + 1]):
                total += fabs(P.value[k])
                square += P.value[k] * P.value[k]
            first[j], second[j] = total, square
    return sums, np.sqrt(squares)
