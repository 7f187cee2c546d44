"""Forward and backward substitution with the supernodal factor.

Threads take whole subtrees, and the top of the tree panel by panel. Going forward, each thread
but the first sums what its subtrees send to the top in a vector of its own.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ..linalg._blas cimport gemv, real
from ..blocks._four cimport add_terms, combination
from ..runtime._machine cimport LINE, flush_subnormals, prefetch, restore_subnormals, vectorized
from ..runtime._team cimport share_out, shares_of
from ..linalg._vector cimport readable, writable
from ._supernodal cimport Panels

cdef enum:
    MIN_GATHERED_ENTRIES = 48  # in a panel, for its rows to be worth making a vector of
    MIN_SHARED_ENTRIES = 30000
    FETCHED_ROWS = 128
    ON_TOP = -1

cdef struct Rectangle:  # a panel's rows below its own columns, and the vector on all its rows
    void* panel
    void* x
    Py_ssize_t width
    Py_ssize_t height
    bint single
    bint forward

TOP = ON_TOP


@cython.final
cdef class Substitution:
    cdef Panels f
    cdef const int64_t[:, ::1] ranges
    cdef double[:, ::1] vectors, buffers
    cdef double unit
    cdef bint forward
    cdef Py_ssize_t top_shares  # of the largest panel

    def __init__(self, Panels f, ranges, Py_ssize_t shares):
        """`ranges` has ascending rows (first panel, end, share or TOP)."""
        self.f, self.ranges = f, ranges
        self.vectors = np.empty((shares, f.n + 1))
        self.buffers = np.empty((shares, f.tallest + 1))

    def solve(self, rhs, bint forward, bint backward):
        cdef Py_ssize_t shares = self.vectors.shape[0]
        self.top_shares = shares_of(self.f.tallest * self.f.widest)
        self.load(readable(rhs, self.f.n), forward)
        if forward:
            self.forward = True
            share_out(sweep_subtrees, <void*>self, shares if shares > 1 else 0)
            share_out(sweep_top, <void*>self, 1)
        if forward and backward:
            self.apply_signs()
        if backward:
            self.forward = False
            share_out(sweep_top, <void*>self, 1)
            share_out(sweep_subtrees, <void*>self, shares if shares > 1 else 0)
        return self.result(backward)

    cdef void load(self, const double* rhs, bint permute) noexcept:
        with nogil:
            if self.f.single:
                load(self, <float*>&self.vectors[0, 0], rhs, permute)
            else:
                load(self, &self.vectors[0, 0], rhs, permute)

    cdef void sweep(self, Py_ssize_t share) noexcept nogil:
        cdef unsigned mode = flush_subnormals()
        if self.forward and self.f.single:
            sweep_forward(self, <float*>&self.vectors[0, 0], share)
        elif self.forward:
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


cdef void sweep_subtrees(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    (<Substitution>job).sweep(share)


cdef void sweep_top(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    (<Substitution>job).sweep(ON_TOP)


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
    cdef Py_ssize_t j, k, p, other, first, last, shares = s.top_shares if share == ON_TOP else 1
    cdef real* own = <real*>&s.vectors[max(share, 0), 0]
    cdef real* buffer = <real*>&s.buffers[max(share, 0), 0]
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
            forward_panel(s.f, p, own, buffer, shares)
        if share > 0:
            for j in range(first, last):
                x[j] = own[j]


cdef void sweep_backward(Substitution s, real* x, Py_ssize_t share) noexcept nogil:
    cdef Py_ssize_t k, p, shares = s.top_shares if share == ON_TOP else 1
    cdef real* buffer = <real*>&s.buffers[max(share, 0), 0]
    for k in range(s.ranges.shape[0] - 1, -1, -1):
        if s.ranges[k, 2] == share:
            for p in range(s.ranges[k, 1] - 1, s.ranges[k, 0] - 1, -1):
                backward_panel(s.f, p, x, buffer, shares)


cdef inline void forward_panel(
    Panels f, Py_ssize_t p, real* x, real* part, Py_ssize_t shares
) noexcept nogil:
    cdef Py_ssize_t i, j, width = f.first[p + 1] - f.first[p], height = f.height[p]
    cdef const int32_t* row = &f.rows[f.row_start[p]]
    cdef real* own = x + f.first[p]
    cdef real* column = <real*>f.values + f.value_start[p]
    cdef real factor
    if width == 1 or width * height < MIN_GATHERED_ENTRIES:
        for j in range(width):
            factor = own[j] = own[j] / column[j]
            for i in range(j + 1, height):
                x[row[i]] -= column[i] * factor
            column += height
        return
    memcpy(part, own, width * sizeof(real))
    memset(part + width, 0, (height - width) * sizeof(real))
    if shares > 1 and (height - width) * width >= MIN_SHARED_ENTRIES:
        forward_columns(column, width, width, height, part)
        share_rectangle(Rectangle(column, part, width, height, real is float, True), shares)
    else:
        forward_columns(column, width, height, height, part)
    memcpy(own, part, width * sizeof(real))
    for i in range(width, height):
        x[row[i]] += part[i]


cdef inline void backward_panel(
    Panels f, Py_ssize_t p, real* x, real* part, Py_ssize_t shares
) noexcept nogil:
    cdef Py_ssize_t i, j, width = f.first[p + 1] - f.first[p], height = f.height[p]
    cdef const int32_t* row = &f.rows[f.row_start[p]]
    cdef real* own = x + f.first[p]
    cdef real* panel = <real*>f.values + f.value_start[p]
    cdef real* column
    cdef real total
    if width == 1 or width * height < MIN_GATHERED_ENTRIES:
        for j in range(width - 1, -1, -1):
            column, total = panel + j * height, own[j]
            for i in range(height - 1, j, -1):
                total -= column[i] * x[row[i]]
            own[j] = total / column[j]
        return
    for i in range(height):
        part[i] = x[row[i]]
    if shares > 1 and (height - width) * width >= MIN_SHARED_ENTRIES:
        share_rectangle(Rectangle(panel, part, width, height, real is float, False), shares)
        backward_columns(panel, width, width, height, part)
    else:
        backward_columns(panel, width, height, height, part)
    memcpy(own, part, width * sizeof(real))


cdef void share_rectangle(Rectangle job, Py_ssize_t shares) noexcept with gil:
    """`shares_of` has started the threads, so this cannot fail."""
    shares = min(shares, 2 * (job.height - job.width) * job.width // MIN_SHARED_ENTRIES)
    share_out(subtract_share, &job, shares)


cdef void subtract_share(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Rectangle* job = <Rectangle*>address
    cdef unsigned mode = flush_subnormals()
    if job.single:
        subtract_rectangle(job, <float*>job.panel, <float*>job.x, share, shares)
    else:
        subtract_rectangle(job, <double*>job.panel, <double*>job.x, share, shares)
    restore_subnormals(mode)


cdef void subtract_rectangle(
    const Rectangle* job, real* panel, real* x, Py_ssize_t share, Py_ssize_t shares
) noexcept nogil:
    """Each share has its own entries of x to change."""
    cdef Py_ssize_t width = job.width, height = job.height, rows = height - width
    cdef Py_ssize_t first = (rows if job.forward else width) * share // shares
    cdef Py_ssize_t count = (rows if job.forward else width) * (share + 1) // shares - first
    cdef real one = 1, minus = -1
    if job.forward:
        gemv("N", count, width, minus, panel + width + first, height, x, one, x + width + first)
    else:
        panel += first * height + width
        gemv("T", rows, count, minus, panel, height, x + width, one, x + first)


cdef inline void fetch_four(
    const real* column, Py_ssize_t first, Py_ssize_t last, Py_ssize_t height
) noexcept nogil:
    """The tops of four columns, which are too short for the processor to foresee."""
    cdef Py_ssize_t k
    last = min(last, first + FETCHED_ROWS)
    while first < last:
        for k in range(4):
            prefetch(column + first + k * height)
        first += LINE


cdef vectorized forward_columns(
    const real* panel, Py_ssize_t width, Py_ssize_t rows, Py_ssize_t height, real* x
) noexcept nogil:
    """With the first `rows` of a panel."""
    cdef Py_ssize_t i, j, k, grouped = width // 4 * 4
    cdef real[4] found
    cdef real total
    cdef const real* column
    for j in range(0, grouped, 4):
        column = panel + j * height
        fetch_four(column + 4 * height, j + 4, rows, height)
        for k in range(4):
            total = x[j + k]
            for i in range(k):
                total -= column[j + k + i * height] * found[i]
            x[j + k] = found[k] = total / column[j + k + k * height]
        for i in range(j + 4, rows):
            x[i] -= combination(&found[0], column + i, height)
    for j in range(grouped, width):
        column = panel + j * height
        total = x[j] = x[j] / column[j]
        for i in range(j + 1, rows):
            x[i] -= column[i] * total


cdef vectorized backward_columns(
    const real* panel, Py_ssize_t width, Py_ssize_t rows, Py_ssize_t height, real* x
) noexcept nogil:
    """With the first `rows` of a panel."""
    cdef Py_ssize_t i, j, k, grouped = width // 4 * 4
    cdef real[4] dot
    cdef real total
    cdef const real* column
    for j in range(width - 1, grouped - 1, -1):
        column, total = panel + j * height, 0
        for i in range(j + 1, rows):
            total += column[i] * x[i]
        x[j] = (x[j] - total) / column[j]
    for j in range(grouped - 4, -1, -4):
        column, dot[0], dot[1], dot[2], dot[3] = panel + j * height, 0, 0, 0, 0
        fetch_four(column - 4 * height, j - 4, rows, height)
        for i in range(j + 4, rows):
            add_terms(&dot[0], x[i], column + i, height)
        for k in range(3, -1, -1):
            total = x[j + k] - dot[k]
            for i in range(k + 1, 4):
                total -= column[j + i + k * height] * x[j + i]
            x[j + k] = total / column[j + k + k * height]
