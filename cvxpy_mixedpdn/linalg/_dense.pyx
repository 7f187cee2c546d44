"""Products with the dense block B, whose stored column k is row k of a C-ordered array.

Column k of `members` lists the columns of A that hold a multiple of it, with their ratios.
"""

import numpy as np

from libc.math cimport sqrt

from ._blas cimport gemv, real, syrk
from ._csc cimport Csc
from ._machine cimport flush_subnormals, restore_subnormals

cdef enum:
    CACHED_ENTRIES = 32768  # a slab of this size is read from memory once for both products
    SYRK_COLUMNS = 384


def sweep(
    const double[:, ::1] block,
    Csc members,
    Py_ssize_t first,
    Py_ssize_t last,
    const double[::1] y,
    double[::1] t,
    const double[::1] weights,
    const double[::1] x,
):
    """On these stored columns: t = weights * (t + B'y), then returns B x, which may be B t.

    Any of y, weights and x may be None, which leaves that part out.
    """
    cdef Py_ssize_t j, k, p, count, rows = block.shape[1]
    cdef Py_ssize_t slab = max(CACHED_ENTRIES // rows // 8 * 8, 8)
    product = np.zeros(rows)
    cdef double[::1] out = product, part = np.empty(slab)
    cdef bint has_y = y is not None, has_weights = weights is not None, has_x = x is not None
    cdef double* data
    with nogil:
        while first < last:
            count, data = min(slab, last - first), <double*>&block[first, 0]
            if has_y:
                gemv("T", rows, count, 1.0, data, rows, <double*>&y[0], 0.0, &part[0])
                for k in range(count):
                    for p in range(members.start[first + k], members.start[first + k + 1]):
                        j = members.row[p]
                        t[j] += members.value[p] * part[k]
                        if has_weights:
                            t[j] *= weights[j]
            if has_x:
                for k in range(count):
                    part[k] = 0
                    for p in range(members.start[first + k], members.start[first + k + 1]):
                        part[k] += members.value[p] * x[members.row[p]]
                gemv("N", rows, count, 1.0, data, rows, &part[0], 1.0, &out[0])
            first += count
    return product


def add_gram(
    const double[:, ::1] block,
    const Py_ssize_t[::1] columns,
    const double[::1] weights,
    double sign,
    real[:, ::1] gram,
):
    """Add sign * sum of weights[k] b_k b_k' over `columns` to the upper triangle of `gram`."""
    cdef Py_ssize_t i, k, count, first = 0, rows = block.shape[1]
    cdef real[:, ::1] scaled = np.empty((SYRK_COLUMNS, rows), np.asarray(gram).dtype)
    cdef real alpha = sign, one = 1
    cdef real* target
    cdef const double* source
    cdef double root
    cdef unsigned mode
    with nogil:
        mode = flush_subnormals()
        while first < columns.shape[0]:
            count = min(columns.shape[0] - first, SYRK_COLUMNS)
            for k in range(count):
                source, target = &block[columns[first + k], 0], &scaled[k, 0]
                root = sqrt(sign * weights[columns[first + k]])
                for i in range(rows):
                    target[i] = <real>(root * source[i])
            syrk(rows, count, alpha, &scaled[0, 0], rows, one, &gram[0, 0], rows)
            first += count
        restore_subnormals(mode)
