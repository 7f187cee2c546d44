"""Forward and backward substitution with the supernodal factor.

Threads take whole subtrees, and the top of the tree is left to one. Going forward, each thread
but the first sums what it sends to the top in a vector of its own.
"""

from functools import partial

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ..linalg._blas cimport gemv, real, trsv_lower
from ..linalg._machine cimport flush_subnormals, restore_subnormals
from ..linalg._vector cimport readable, writable
from ._supernodal cimport Panels

cdef enum:
    # Below these sizes plain loops beat a call to BLAS.
    BLAS_MIN_SOLVE_WIDTH = 4
    BLAS_MIN_SOLVE_ENTRIES = 160
    BLAS_MIN_TRIANGLE = 24
    ON_TOP = -1

TOP = ON_TOP


@cython.final
cdef class Substitution:
    cdef Panels f
    cdef const int64_t[:, ::1] ranges
    cdef double[:, ::1] vectors, buffers
    cdef double unit
    cdef object runtime

    def __init__(self, Panels f, ranges, Py_ssize_t shares, runtime):
        """`ranges` has ascending rows (first panel, end, share or TOP)."""
        self.f, self.ranges, self.runtime = f, ranges, runtime
        self.vectors = np.empty((shares, f.n + 1))
        self.buffers = np.empty((shares, f.tallest + 1))

    def solve(self, rhs, bint forward, bint backward):
        cdef Py_ssize_t shares = self.vectors.shape[0]
        self.load(readable(rhs, self.f.n), forward)
        if forward:
            if shares > 1:
                self.runtime.run(partial(self.sweep, True), shares)
            self.sweep(True, ON_TOP)
        if forward and backward:
            self.apply_signs()
        if backward:
            self.sweep(False, ON_TOP)
            if shares > 1:
                self.runtime.run(partial(self.sweep, False), shares)
        return self.result(backward)

    cdef void load(self, const double* rhs, bint permute) noexcept:
        with nogil:
            if self.f.single:
                load(self, <float*>&self.vectors[0, 0], rhs, permute)
            else:
                load(self, &self.vectors[0, 0], rhs, permute)

    cpdef sweep(self, bint forward, Py_ssize_t share):
        cdef unsigned mode
        with nogil:
            mode = flush_subnormals()
            if forward and self.f.single:
                sweep_forward(self, <float*>&self.vectors[0, 0], share)
            elif forward:
                sweep_forward(self, &self.vectors[0, 0], share)
            elif self.f.single:
                sweep_backward(self, <float*>&self.vectors[0, 0], share)
            else:
                sweep_backward(self, &self.vectors[0, 0], share)
            restore_subnormals(mode)

    cdef void apply_signs(self) noexcept:
        cdef Py_ssize_t j
        for j in range(self.f.n if self.f.indefinite else 0):
            if self.f.single:
                (<float*>&self.vectors[0, 0])[j] *= self.f.signs[j]
            else:
                self.vectors[0, j] *= self.f.signs[j]

    cdef result(self, bint permute):
        solution = np.empty(self.f.n)
        cdef double* out = writable(solution, self.f.n)
        cdef Panels f = self.f
        cdef Py_ssize_t j
        cdef double value
        with nogil:
            for j in range(f.n):
                value = (<float*>&self.vectors[0, 0])[j] if f.single else self.vectors[0, j]
                if permute:
                    out[f.order[j]] = value * f.scale[j] * self.unit
                else:
                    out[j] = value * self.unit
        return solution


cdef void load(Substitution s, real* x, const double* rhs, bint permute) noexcept nogil:
    cdef Py_ssize_t j
    s.unit = 1
    if real is float:  # keep the right-hand side within float32's range
        s.unit = 1e-300
        for j in range(s.f.n):
            s.unit = max(s.unit, fabs(rhs[s.f.order[j]] * s.f.scale[j] if permute else rhs[j]))
    cdef double inverse = 1 / s.unit
    for j in range(s.f.n):
        x[j] = (rhs[s.f.order[j]] * s.f.scale[j] if permute else rhs[j]) * inverse


cdef void sweep_forward(Substitution s, real* x, Py_ssize_t share) noexcept nogil:
    cdef Py_ssize_t j, k, p, other, first, last
    cdef real* own = <real*>&s.vectors[max(share, 0), 0]
    if share > 0:
        memset(own, 0, s.f.n * sizeof(real))
    for k in range(s.ranges.shape[0]):
        if s.ranges[k, 2] != share:
            continue
        first, last = s.f.first[s.ranges[k, 0]], s.f.first[s.ranges[k, 1]]
        if share > 0:
            for j in range(first, last):
                own[j] = x[j]
        elif share == ON_TOP:
            for other in range(1, s.vectors.shape[0]):
                for j in range(first, last):
                    x[j] += (<real*>&s.vectors[other, 0])[j]
        for p in range(s.ranges[k, 0], s.ranges[k, 1]):
            forward_panel(s.f, p, own, <real*>&s.buffers[max(share, 0), 0])
        if share > 0:
            for j in range(first, last):
                x[j] = own[j]


cdef void sweep_backward(Substitution s, real* x, Py_ssize_t share) noexcept nogil:
    cdef Py_ssize_t k, p
    for k in range(s.ranges.shape[0] - 1, -1, -1):
        if s.ranges[k, 2] == share:
            for p in range(s.ranges[k, 1] - 1, s.ranges[k, 0] - 1, -1):
                backward_panel(s.f, p, x, <real*>&s.buffers[max(share, 0), 0])


cdef inline void forward_panel(Panels f, Py_ssize_t p, real* x, real* below) noexcept nogil:
    cdef Py_ssize_t i, j, width = f.first[p + 1] - f.first[p], height = f.height[p]
    cdef const int32_t* row = &f.rows[f.row_start[p]]
    cdef real* own = x + f.first[p]
    cdef real* panel = <real*>f.values + f.value_start[p]
    cdef real* column
    cdef real factor, one = 1, zero = 0
    cdef bint blocked = width >= BLAS_MIN_SOLVE_WIDTH and width * height >= BLAS_MIN_SOLVE_ENTRIES
    if width >= BLAS_MIN_TRIANGLE:
        trsv_lower("N", width, panel, height, own)
    else:
        for j in range(width):
            column = panel + j * height
            factor = own[j] = own[j] / column[j]
            for i in range(j + 1, width if blocked else height):
                x[row[i]] -= column[i] * factor
    if blocked and height > width:
        gemv("N", height - width, width, one, panel + width, height, own, zero, below)
        for i in range(width, height):
            x[row[i]] -= below[i - width]


cdef inline void backward_panel(Panels f, Py_ssize_t p, real* x, real* below) noexcept nogil:
    cdef Py_ssize_t i, j, width = f.first[p + 1] - f.first[p], height = f.height[p]
    cdef const int32_t* row = &f.rows[f.row_start[p]]
    cdef real* own = x + f.first[p]
    cdef real* panel = <real*>f.values + f.value_start[p]
    cdef real* column
    cdef real total, one = 1, minus = -1
    cdef bint blocked = width >= BLAS_MIN_SOLVE_WIDTH and width * height >= BLAS_MIN_SOLVE_ENTRIES
    if blocked and height > width:
        for i in range(width, height):
            below[i - width] = x[row[i]]
        gemv("T", height - width, width, minus, panel + width, height, below, one, own)
    if width >= BLAS_MIN_TRIANGLE:
        trsv_lower("T", width, panel, height, own)
    else:
        for j in range(width - 1, -1, -1):
            column, total = panel + j * height, own[j]
            for i in range((width if blocked else height) - 1, j, -1):
                total -= column[i] * x[row[i]]
            own[j] = total / column[j]
