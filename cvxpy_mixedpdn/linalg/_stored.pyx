"""The columns that a block stores, and the loops over them.

Each loop covers a range or a list of columns, so its results on chunks add up to the whole.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memset

from ._blas cimport axpy, gemm_nt, real, syrk
from ._csc cimport Csc
from ._machine cimport flush_subnormals, restore_subnormals, vectorized

cdef enum:
    CACHED_ENTRIES = 32768
    SYRK_COLUMNS = 384
    SYRK_MIN_HEIGHT = 32  # below it GEMM is faster, at twice the flops

# From this share of entries on, BLAS forms a sparse column's outer product sooner, zeros and all.
BLAS_DENSITY = 0.22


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
        if not (self.by_rows or columns.flags.f_contiguous):
            self.column_step = columns.strides[1] // columns.itemsize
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


def add_grams(
    Stored X,
    const double[::1] scale,
    const Py_ssize_t[::1] terms,
    const double[::1] weights,
    double sign,
    real[:, :, ::1] grams,
):
    """For each term = pair * X.count + s, add weights[term] x x' to the upper triangle of
    grams[pair], where x is column s times `scale`. The terms ascend; their weights have this sign.
    """
    cdef Py_ssize_t count, pair, s, at = 0, h = X.height
    cdef Py_ssize_t room = min(max(SYRK_COLUMNS, CACHED_ENTRIES // h), terms.shape[0])
    cdef real[::1] packed = np.empty(room * h, np.asarray(grams).dtype)
    cdef Py_ssize_t[::1] column = np.empty(room, np.intp)
    cdef double[::1] root = np.empty(room), entries = np.empty(h)
    cdef double blas_length = BLAS_DENSITY * h
    cdef real alpha = sign, one = 1
    cdef real* gram
    cdef unsigned mode
    with nogil:
        mode = flush_subnormals()
        while at < terms.shape[0]:
            pair, count = terms[at] // X.count, 0
            gram = &grams[pair, 0, 0]
            while at < terms.shape[0] and count < room and terms[at] < (pair + 1) * X.count:
                s = terms[at] - pair * X.count
                if X.sparse is not None and X.sparse.start[s + 1] - X.sparse.start[s] < blas_length:
                    add_outer_product(X.sparse, s, weights[terms[at]], &scale[0], &entries[0], gram)
                else:
                    column[count], root[count] = s, sqrt(fabs(weights[terms[at]]))
                    count += 1
                at += 1
            if count:
                pack(X, &column[0], &root[0], count, &scale[0], &packed[0])
                if X.by_rows:
                    syrk("T", h, count, alpha, &packed[0], count, one, gram, h)
                elif h < SYRK_MIN_HEIGHT:
                    gemm_nt(h, h, count, alpha, &packed[0], h, &packed[0], h, one, gram, h)
                else:
                    syrk("N", h, count, alpha, &packed[0], h, one, gram, h)
        restore_subnormals(mode)


cdef vectorized pack(
    Stored X, const Py_ssize_t* column, const double* root, Py_ssize_t count, const double* scale,
    real* packed
) noexcept nogil:
    """These columns, scaled, and in the order in which X is stored."""
    cdef Py_ssize_t i, k, p, h = X.height
    cdef const double* source
    cdef real* target
    cdef double factor
    if X.sparse is not None:
        memset(packed, 0, count * h * sizeof(real))
        for k in range(count):
            for p in range(X.sparse.start[column[k]], X.sparse.start[column[k] + 1]):
                i = X.sparse.row[p]
                packed[k * h + i] = <real>(X.sparse.value[p] * scale[i] * root[k])
    elif X.by_rows:
        for i in range(h):
            source, target, factor = <double*>X.data + i * X.count, packed + i * count, scale[i]
            for k in range(count):
                target[k] = <real>(source[column[k]] * factor * root[k])
    else:
        for k in range(count):
            source = <double*>X.data + column[k] * X.column_step
            target, factor = packed + k * h, root[k]
            for i in range(h):
                target[i] = <real>(source[i] * scale[i] * factor)


cdef void add_outer_product(
    Csc X, Py_ssize_t s, double weight, const double* scale, double* entries, real* gram
) noexcept nogil:
    cdef Py_ssize_t a, b, length = X.start[s + 1] - X.start[s]
    cdef const int32_t* row = &X.row[X.start[s]]
    cdef real* value = <real*>entries
    cdef real* upper
    cdef real* lower
    cdef real first, second, entry
    cdef double root = sqrt(fabs(weight))
    cdef real sign = 1 if weight > 0 else -1
    for a in range(length):
        value[a] = <real>(X.value[X.start[s] + a] * scale[row[a]] * root)
    for a in range(0, length - 1, 2):  # two rows for each index that is read
        upper, lower = gram + row[a] * X.n_rows, gram + row[a + 1] * X.n_rows
        first, second = sign * value[a], sign * value[a + 1]
        upper[row[a]] += first * value[a]
        for b in range(a + 1, length):
            entry = value[b]
            upper[row[b]] += first * entry
            lower[row[b]] += second * entry
    if length % 2:
        a = length - 1
        gram[row[a] * (X.n_rows + 1)] += sign * value[a] * value[a]
