"""Left-looking supernodal factorization L S L' of a matrix scaled to a unit diagonal.

A panel gathers the updates of earlier panels in a fixed order, waiting for any that another
thread has yet to finish. The result is therefore the same for every number of threads.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ..linalg._blas cimport gemm_nt, real, syrk
from ..runtime._machine cimport (
    atomic_add,
    atomic_raise,
    atomic_read,
    flush_subnormals,
    restore_subnormals,
    vectorized,
    yield_core,
)

cdef enum:
    # Below these sizes plain loops beat a call to BLAS.
    BLAS_MIN_MULTIPLIES = 400
    LEAF_WIDTH = 4
    SYRK_MIN_WIDTH = 96
    # An update is computed and scattered in strips of this many entries, which stay in cache.
    STRIP_ENTRIES = 65536

# A pivot below this fraction of the terms that formed it is rounding noise.
cdef double NOISE_DOUBLE = 1e-15
cdef double NOISE_SINGLE = 2e-7


cdef class Scratch:
    """One thread's buffers."""

    cdef int32_t[::1] place, target_row
    cdef double[::1] strip, flipped, size

    def __init__(self, Panels panels):
        self.place = np.empty(panels.n + 1, np.int32)
        self.target_row = np.empty(panels.tallest + 1, np.int32)
        self.strip = np.empty(min(STRIP_ENTRIES, panels.tallest * panels.widest) + 1)
        self.flipped = np.empty(panels.widest * panels.widest * panels.indefinite + 1)
        self.size = np.empty(panels.widest + 1)


cdef class Panels:
    def __init__(self, structure):
        self.order, self.signs, self.cost = structure.order, structure.signs, structure.cost
        self.first, self.height, self.rows = structure.first, structure.height, structure.rows
        self.row_start, self.value_start = structure.row_start, structure.value_start
        self.update_start, self.updates = structure.update_start, structure.updates
        self.entry_start, self.entry_row = structure.entry_start, structure.entry_row
        self.entry_source, self.diagonal_source = structure.entry_source, structure.diagonal_source
        self.n, self.count = self.order.shape[0], self.height.shape[0]
        self.has_negative = np.zeros(self.count, np.uint8)
        cdef Py_ssize_t j, k
        for k in range(self.count):
            self.tallest = max(self.tallest, self.height[k])
            self.widest = max(self.widest, self.first[k + 1] - self.first[k])
            for j in range(self.first[k], self.first[k + 1]):
                self.has_negative[k] |= self.signs[j] < 0
            self.indefinite |= self.has_negative[k]
        self.last_run = np.empty(self.n, np.int32)
        for j in range(self.n):
            k = self.entry_start[j + 1] - 1
            while k > self.entry_start[j] and (
                self.entry_row[k] - self.entry_row[k - 1] == 1
                and self.entry_source[k] - self.entry_source[k - 1] == 1
            ):
                k -= 1
            self.last_run[j] = self.entry_start[j + 1] - k
        self.scale = np.empty(self.n)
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
                task = atomic_add(&self.next_task, 1)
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
    cdef Py_ssize_t k, width = f.first[p + 1] - f.first[p]
    cdef real* panel = values + f.value_start[p]
    load_panel(f, p, panel, scratch)
    for k in range(f.update_start[p], f.update_start[p + 1]):
        while not atomic_read(&f.finished[f.updates[k, 0]]):
            if atomic_read(&f.cancelled):
                return
            yield_core()
        apply_update(f, values, p, f.updates[k, 0], f.updates[k, 1], f.updates[k, 2], scratch)
    factor_columns(f, p, panel, 0, width, scratch)


cdef vectorized load_panel(Panels f, Py_ssize_t p, real* panel, Scratch scratch) noexcept nogil:
    cdef Py_ssize_t i, j, k, end, run, first = f.first[p], height = f.height[p]
    cdef int32_t* place = &scratch.place[0]
    cdef const double* matrix = &f.matrix[0]
    cdef const double* scale = &f.scale[0]
    cdef const double* source
    cdef real* column
    cdef double factor
    for k in range(height):
        place[f.rows[f.row_start[p] + k]] = k
    for j in range(first, f.first[p + 1]):
        column, factor, run = panel + (j - first) * height, scale[j], f.last_run[j]
        scratch.size[j - first], end = 1, f.entry_start[j + 1] - run
        memset(column, 0, height * sizeof(real))
        for k in range(f.entry_start[j], end):
            i = f.entry_row[k]
            column[place[i]] = matrix[f.entry_source[k]] * scale[i] * factor
        i, source = f.entry_row[end], matrix + f.entry_source[end]
        column += place[i]
        for k in range(run):
            column[k] = source[k] * scale[i + k] * factor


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
    cdef real* source_column
    cdef real first, second, minus = -1, one = 1, zero = 0
    cdef Py_ssize_t i, j, k, top, length
    cdef bint mixed = f.has_negative[source] or f.has_negative[p]
    for i in range(rows):
        target[i] = scratch.place[row[i]]
    if mixed:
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
            for k in range(0, width - 1, 2):  # two source columns for each scattered write
                first, second = right[j + k * right_stride], right[j + (k + 1) * right_stride]
                source_column = left + k * stride
                for i in range(j, rows):
                    column[target[i]] -= (
                        source_column[i] * first + source_column[i + stride] * second
                    )
            if width % 2:
                k = width - 1
                first, source_column = right[j + k * right_stride], left + k * stride
                for i in range(j, rows):
                    column[target[i]] -= source_column[i] * first
    elif target[rows - 1] - target[0] == rows - 1:  # no gaps: straight into the panel
        column, top = panel + <Py_ssize_t>target[0] * (height + 1), 0
        if columns >= SYRK_MIN_WIDTH and not mixed:
            syrk("N", columns, width, minus, left, stride, one, column, height)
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
    if f.has_negative[p]:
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


cdef vectorized factor_leaf(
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
            if f.has_negative[p]:
                scratch.size[j] += factor * factor
            for i in range(j, height):
                column[i] -= factor * earlier[i]
        pivot = signs[j] * column[j]
        if pivot > noise * scratch.size[j]:
            column[j] = sqrt(pivot)
            factor = signs[j] / column[j]
        else:  # the row depends on earlier ones: cut it loose, so that its noise cannot spread
            column[j], factor = sqrt(scratch.size[j]), 0
        for i in range(j + 1, height):
            column[i] *= factor
