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
    const real[:, ::1] block,
    Csc members,
    Py_ssize_t first,
    Py_ssize_t last,
    y_array,
    double[::1] t,
    const double[::1] weights,
    const double[::1] x,
):
    """On these stored columns: t = weights * (t + B'y), then returns B x, which may be B t.

    Any of y, weights and x may be None, which leaves that part out.
    """
    cdef Py_ssize_t j, k, p, count, rows = block.shape[1]
    cdef Py_ssize_t slab = max(CACHED_ENTRIES // rows // 8 * 8, 8)
    dtype = np.float64 if real is double else np.float32
    product = np.zeros(rows, dtype)
    cdef real[::1] out = product, part = np.empty(slab, dtype)
    cdef bint has_y = y_array is not None, has_weights = weights is not None, has_x = x is not None
    cdef real[::1] y = y_array.astype(dtype) if has_y else None
    cdef real* data
    cdef real zero = 0, one = 1
    cdef double total
    cdef unsigned mode
    with nogil:
        mode = flush_subnormals()
        while first < last:
            count, data = min(slab, last - first), <real*>&block[first, 0]
            if has_y:
                gemv("T", rows, count, one, data, rows, &y[0], zero, &part[0])
                for k in range(count):
                    for p in range(members.start[first + k], members.start[first + k + 1]):
                        j = members.row[p]
                        t[j] += members.value[p] * part[k]
                        if has_weights:
                            t[j] *= weights[j]
            if has_x:
                for k in range(count):
                    total = 0
                    for p in range(members.start[first + k], members.start[first + k + 1]):
                        total += members.value[p] * x[members.row[p]]
                    part[k] = <real>total
                gemv("N", rows, count, one, data, rows, &part[0], one, &out[0])
            first += count
        restore_subnormals(mode)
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
