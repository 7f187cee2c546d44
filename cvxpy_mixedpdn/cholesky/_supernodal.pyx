"""Left-looking supernodal factorization L S L' of a matrix scaled to a unit diagonal.

A panel gathers the updates of earlier panels in a fixed order, waiting for any that another
thread has yet to finish. The result is therefore the same for every number of threads.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ..linalg._blas cimport gemm_nt, gemv, real, syrk, trsv_lower
from ..linalg._machine cimport (
    atomic_next,
    atomic_raise,
    atomic_read,
    flush_subnormals,
    restore_subnormals,
    yield_core,
)

cdef enum:
    # Below these sizes plain loops beat a call to BLAS.
    BLAS_MIN_MULTIPLIES = 400
    BLAS_MIN_SOLVE_WIDTH = 4
    BLAS_MIN_SOLVE_ENTRIES = 160
    BLAS_MIN_TRIANGLE = 24
    LEAF_WIDTH = 4
    SYRK_MIN_WIDTH = 96
    # An update is computed and scattered in strips of this many entries, which stay in cache.
    STRIP_ENTRIES = 65536

# A pivot below this share of the terms that formed it is rounding noise.
cdef double NOISE_DOUBLE = 1e-15
cdef double NOISE_SINGLE = 2e-7


cdef class Scratch:
    """One thread's buffers."""

    cdef int32_t[::1] place, target_row
    cdef double[::1] strip, flipped, size
    cdef readonly Py_ssize_t repaired

    def __init__(self, Panels panels):
        self.place = np.empty(panels.n + 1, np.int32)
        self.target_row = np.empty(panels.tallest + 1, np.int32)
        self.strip = np.empty(min(STRIP_ENTRIES, panels.tallest * panels.widest) + 1)
        self.flipped = np.empty(panels.widest * panels.widest * panels.indefinite + 1)
        self.size = np.empty(panels.widest + 1)


cdef class Panels:
    cdef Py_ssize_t n, count, tallest, widest
    cdef bint indefinite, single
    cdef const int64_t[::1] order, first, row_start, height, value_start, update_start
    cdef const int64_t[::1] entry_start, diagonal_source
    cdef const int32_t[::1] rows, entry_row, entry_source
    cdef const int32_t[:, ::1] updates
    cdef const double[::1] signs, cost, matrix
    cdef const int64_t[:, ::1] tasks
    cdef double[::1] scale, solution, gathered
    cdef int32_t[::1] finished
    cdef int32_t next_task, cancelled
    cdef object storage
    cdef void* values

    def __init__(self, structure):
        self.order, self.signs, self.cost = structure.order, structure.signs, structure.cost
        self.first, self.height, self.rows = structure.first, structure.height, structure.rows
        self.row_start, self.value_start = structure.row_start, structure.value_start
        self.update_start, self.updates = structure.update_start, structure.updates
        self.entry_start, self.entry_row = structure.entry_start, structure.entry_row
        self.entry_source, self.diagonal_source = structure.entry_source, structure.diagonal_source
        self.n, self.count = self.order.shape[0], self.height.shape[0]
        cdef Py_ssize_t k
        for k in range(self.count):
            self.tallest = max(self.tallest, self.height[k])
            self.widest = max(self.widest, self.first[k + 1] - self.first[k])
        for k in range(self.n):
            self.indefinite |= self.signs[k] < 0
        self.scale, self.solution = np.empty(self.n), np.empty(self.n + 1)
        self.gathered = np.empty(self.tallest + 1)
        self.finished = np.empty(self.count, np.int32)
        # Float32 uses the first half; the system backs no page until it is touched.
        self.storage = np.empty(self.value_start[self.count] + 1)
        cdef double[::1] view = self.storage
        self.values = &view[0]

    def begin(self, const double[::1] matrix, const int64_t[:, ::1] tasks, bint single):
        cdef Py_ssize_t j
        cdef double diagonal
        self.matrix, self.tasks, self.single = matrix, tasks, single
        self.next_task = self.cancelled = 0
        self.finished[:] = 0
        for j in range(self.n):
            diagonal = fabs(matrix[self.diagonal_source[j]])
            self.scale[j] = 1 / sqrt(diagonal) if diagonal > 0 else 1

    def cancel(self):
        atomic_raise(&self.cancelled)

    def work(self, Scratch scratch, double budget):
        """Take tasks for about `budget` nanoseconds; True when none is left."""
        cdef Py_ssize_t p, task = 0
        cdef unsigned mode
        with nogil:
            mode = flush_subnormals()
            while budget > 0:
                task = atomic_next(&self.next_task)
                if task >= self.tasks.shape[0] or atomic_read(&self.cancelled):
                    break
                for p in range(self.tasks[task, 0], self.tasks[task, 1]):
                    if self.single:
                        factor_panel(self, <float*>self.values, p, scratch)
                    else:
                        factor_panel(self, <double*>self.values, p, scratch)
                    atomic_raise(&self.finished[p])
                    budget -= self.cost[p]
            restore_subnormals(mode)
        return budget > 0

    def solve(self, const double[::1] rhs, bint forward, bint backward):
        result = np.empty(self.n)
        cdef double[::1] out = result
        cdef unsigned mode
        with nogil:
            mode = flush_subnormals()
            if self.single:
                substitute(self, <float*>self.values, rhs, out, forward, backward)
            else:
                substitute(self, <double*>self.values, rhs, out, forward, backward)
            restore_subnormals(mode)
        return result

    def unit_triangle(self):
        """The unscaled L D L': offsets, rows and values of L, and D."""
        cdef Py_ssize_t p, j, k, column, at, slot = 0
        cdef const double[::1] stored = (
            self.storage.view(np.float32).astype(float) if self.single else self.storage
        )
        offsets, diagonal = np.zeros(self.n + 1, np.int64), np.empty(self.n)
        indices, data = np.empty(len(self.storage), np.int32), np.empty(len(self.storage))
        cdef int64_t[::1] start = offsets
        cdef int32_t[::1] row = indices
        cdef double[::1] value = data, pivots = diagonal
        cdef double root
        for p in range(self.count):
            for column in range(self.first[p], self.first[p + 1]):
                j = column - self.first[p]
                at = self.value_start[p] + j * self.height[p]
                root = stored[at + j] / self.scale[column]
                pivots[column] = self.signs[column] * root * root
                for k in range(j, self.height[p]):
                    row[slot] = self.rows[self.row_start[p] + k]
                    value[slot] = stored[at + k] / self.scale[row[slot]] / root
                    slot += 1
                start[column + 1] = slot
        return offsets, indices[:slot], data[:slot], diagonal


cdef void factor_panel(Panels f, real* values, Py_ssize_t p, Scratch scratch) noexcept nogil:
    cdef Py_ssize_t j, k, i, first = f.first[p], width = f.first[p + 1] - first
    cdef Py_ssize_t height = f.height[p]
    cdef real* panel = values + f.value_start[p]
    cdef real* column
    for k in range(height):
        scratch.place[f.rows[f.row_start[p] + k]] = k
    memset(panel, 0, height * width * sizeof(real))
    for j in range(width):
        column = panel + j * height
        scratch.size[j] = 1
        for k in range(f.entry_start[first + j], f.entry_start[first + j + 1]):
            i = f.entry_row[k]
            column[scratch.place[i]] = f.matrix[f.entry_source[k]] * f.scale[i] * f.scale[first + j]
    for k in range(f.update_start[p], f.update_start[p + 1]):
        while not atomic_read(&f.finished[f.updates[k, 0]]):
            if atomic_read(&f.cancelled):
                return
            yield_core()
        apply_update(f, values, p, f.updates[k, 0], f.updates[k, 1], f.updates[k, 2], scratch)
    factor_columns(f, p, panel, 0, width, scratch)


cdef inline real* with_signs(
    real* block, int rows, int width, int stride, const double* signs, double* size, real* copy
) noexcept nogil:
    """block S, packed. With mixed signs a pivot's terms can grow, so their size is summed too."""
    cdef Py_ssize_t i, j
    cdef real entry
    for j in range(width):
        for i in range(rows):
            entry = block[i + j * stride]
            copy[i + j * rows] = entry * <real>signs[j]
            size[i] += entry * entry
    return copy


cdef inline void apply_update(
    Panels f, real* values, Py_ssize_t p, Py_ssize_t source, int skip, int columns, Scratch scratch
) noexcept nogil:
    """Panel p -= (the source's rows from `skip` on) S (the first `columns` of those rows)'."""
    cdef int width = f.first[source + 1] - f.first[source], stride = f.height[source]
    cdef int rows = stride - skip, height = f.height[p], right_stride = stride
    cdef const int32_t* row = &f.rows[f.row_start[source] + skip]
    cdef int32_t* target = &scratch.target_row[0]
    cdef real* left = values + f.value_start[source] + skip
    cdef real* right = left
    cdef real* panel = values + f.value_start[p]
    cdef real* strip = <real*>&scratch.strip[0]
    cdef real* column
    cdef real* computed
    cdef real total, minus = -1, one = 1, zero = 0
    cdef Py_ssize_t i, j, k, top, length
    for i in range(rows):
        target[i] = scratch.place[row[i]]
    if f.indefinite:
        memset(strip, 0, columns * sizeof(double))
        right = with_signs(
            left, columns, width, stride, &f.signs[f.first[source]], &scratch.strip[0],
            <real*>&scratch.flipped[0]
        )
        right_stride = columns
        for j in range(columns):
            scratch.size[target[j]] += scratch.strip[j]

    if width == 1 or <int64_t>rows * columns * width < BLAS_MIN_MULTIPLIES:
        for j in range(columns):
            column = panel + <Py_ssize_t>target[j] * height
            for i in range(j, rows):
                total = left[i] * right[j]
                for k in range(1, width):
                    total += left[i + k * stride] * right[j + k * right_stride]
                column[target[i]] -= total
    elif target[rows - 1] - target[0] == rows - 1:  # no gaps: straight into the panel
        column, top = panel + <Py_ssize_t>target[0] * (height + 1), 0
        if columns >= SYRK_MIN_WIDTH and not f.indefinite:
            syrk(columns, width, minus, left, stride, one, column, height)
            top = columns
        if rows > top:
            gemm_nt(
                rows - top, columns, width, minus, left + top, stride, right, right_stride,
                one, column + top, height
            )
    else:
        top = 0
        while top < rows:
            length = min(rows - top, STRIP_ENTRIES // columns)
            gemm_nt(
                length, columns, width, one, left + top, stride, right, right_stride,
                zero, strip, length
            )
            for j in range(columns):
                column, computed = panel + <Py_ssize_t>target[j] * height, strip + j * length - top
                for i in range(max(j, top), top + length):
                    column[target[i]] -= computed[i]
            top += length


cdef void factor_columns(
    Panels f, Py_ssize_t p, real* panel, Py_ssize_t begin, Py_ssize_t end, Scratch scratch
) noexcept nogil:
    """Factor these columns of a panel by halves, so that nearly all the work is one GEMM."""
    if end - begin <= LEAF_WIDTH:
        factor_leaf(f, p, panel, begin, end, scratch)
        return
    cdef Py_ssize_t height = f.height[p], right_stride = height
    cdef Py_ssize_t half = ((end - begin) // 2 + LEAF_WIDTH - 1) // LEAF_WIDTH * LEAF_WIDTH
    cdef Py_ssize_t middle = begin + half
    cdef real* left = panel + begin * height + middle
    cdef real* right = left
    cdef real minus = -1, one = 1
    factor_columns(f, p, panel, begin, middle, scratch)
    if f.indefinite:
        right = with_signs(
            left, end - middle, half, height, &f.signs[f.first[p] + begin],
            &scratch.size[middle], <real*>&scratch.flipped[0]
        )
        right_stride = end - middle
    gemm_nt(
        height - middle, end - middle, half, minus, left, height, right, right_stride,
        one, panel + middle * (height + 1), height
    )
    factor_columns(f, p, panel, middle, end, scratch)


cdef inline void factor_leaf(
    Panels f, Py_ssize_t p, real* panel, Py_ssize_t begin, Py_ssize_t end, Scratch scratch
) noexcept nogil:
    cdef Py_ssize_t i, j, k, height = f.height[p]
    cdef const double* signs = &f.signs[f.first[p]]
    cdef double pivot, noise = NOISE_DOUBLE if real is double else NOISE_SINGLE
    cdef real factor
    cdef real* column
    cdef real* earlier
    for j in range(begin, end):
        column = panel + j * height
        for k in range(begin, j):
            earlier = panel + k * height
            factor = earlier[j] * <real>signs[k]
            if f.indefinite:
                scratch.size[j] += factor * factor
            for i in range(j, height):
                column[i] -= factor * earlier[i]
        pivot = signs[j] * column[j]
        if pivot > noise * scratch.size[j]:
            column[j] = sqrt(pivot)
            factor = signs[j] / column[j]
        else:  # the row depends on earlier ones: cut it loose, so that its noise cannot spread
            column[j], factor = sqrt(scratch.size[j]), 0
            scratch.repaired += 1
        for i in range(j + 1, height):
            column[i] *= factor


cdef void substitute(
    Panels f, real* values, const double[::1] rhs, double[::1] out, bint forward, bint backward
) noexcept nogil:
    cdef real* x = <real*>&f.solution[0]
    cdef Py_ssize_t j, p
    cdef double unit = 1
    if real is float:  # keep the right-hand side within float32's range
        unit = 1e-300
        for j in range(f.n):
            unit = max(unit, fabs(rhs[f.order[j]] * f.scale[j] if forward else rhs[j]))
    cdef double inverse = 1 / unit
    if forward:
        for j in range(f.n):
            x[j] = rhs[f.order[j]] * f.scale[j] * inverse
        for p in range(f.count):
            forward_panel(f, values + f.value_start[p], p, x)
    else:
        for j in range(f.n):
            x[j] = rhs[j] * inverse
    if forward and backward and f.indefinite:
        for j in range(f.n):
            x[j] *= f.signs[j]
    if backward:
        for p in range(f.count - 1, -1, -1):
            backward_panel(f, values + f.value_start[p], p, x)
        for j in range(f.n):
            out[f.order[j]] = x[j] * f.scale[j] * unit
    else:
        for j in range(f.n):
            out[j] = x[j] * unit


cdef inline void forward_panel(Panels f, real* panel, Py_ssize_t p, real* x) noexcept nogil:
    cdef Py_ssize_t i, j, width = f.first[p + 1] - f.first[p], height = f.height[p]
    cdef const int32_t* row = &f.rows[f.row_start[p]]
    cdef real* own = x + f.first[p]
    cdef real* below = <real*>&f.gathered[0]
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


cdef inline void backward_panel(Panels f, real* panel, Py_ssize_t p, real* x) noexcept nogil:
    cdef Py_ssize_t i, j, width = f.first[p + 1] - f.first[p], height = f.height[p]
    cdef const int32_t* row = &f.rows[f.row_start[p]]
    cdef real* own = x + f.first[p]
    cdef real* below = <real*>&f.gathered[0]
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
