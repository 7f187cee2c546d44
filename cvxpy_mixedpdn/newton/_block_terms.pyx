"""What one block B adds to the normal matrix: B G B', and the cross terms S G B' + B G S'.

The cross terms come in strips: one row of S against all the rows of one place.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from ..linalg._blas cimport real
from ..linalg._csc cimport Csc
from ..linalg._stored cimport Stored


cdef class BlockTerms:
    cdef Stored X
    cdef Py_ssize_t first_row, height, shift
    cdef const double[:, ::1] scale, gram_scale
    cdef const int64_t[:, ::1] pairs
    # By term, sorted by strip, which is place * m + row
    cdef const int64_t[::1] strip, column, stored
    cdef const double[::1] factor
    cdef Py_ssize_t m
    cdef readonly object met
    """place * m + row, for each row that meets a place in the normal matrix."""

    def __init__(self, block, Csc S, Py_ssize_t n_border):
        self.first_row, self.height = block.rows.start, block.height
        self.scale, self.gram_scale, self.pairs = block.scale, block.gram_scale, block.pairs
        self.m, self.shift = S.n_rows, n_border
        columns, stored, places, ratios = block.parts
        beside = S.take(columns)
        self.X = block.X if beside.nnz else None  # only cross terms need the columns at hand
        part = np.repeat(np.arange(len(columns)), beside.column_counts())
        strips = places[part] * self.m + beside.indices
        order = np.argsort(strips, kind="stable")
        part, strips = part[order], strips[order]
        self.strip, self.column, self.stored = strips, columns[part], stored[part]
        self.factor = beside.data[order] * ratios[part]
        corners = block.pairs[:, 0] * self.m + self.first_row + block.pairs[:, 1] * self.height
        self.met = np.union1d(strips, corners[:, None] + np.arange(self.height))

    def add_grams(
        self, const real[:, :, ::1] grams, double multiple,
        const int64_t[::1] start, const int32_t[::1] index, double[::1] values
    ):
        """`grams` has an upper triangle for each pair of places."""
        cdef Py_ssize_t pair, left, right, a, b, top, node, h = self.height
        cdef Py_ssize_t corner = self.shift + self.first_row
        cdef const double* scale
        cdef const real* gram
        cdef double* out
        cdef double factor
        with nogil:
            for pair in range(grams.shape[0]):
                left, right = self.pairs[pair, 0], self.pairs[pair, 1]
                gram, scale = &grams[pair, 0, 0], &self.gram_scale[right, 0]
                for a in range(h):
                    node, top = corner + left * h + a, a if left == right else 0
                    out = &values[find(&start[node], &index[0], corner + right * h + top)] - top
                    factor = multiple * self.gram_scale[left, a]
                    for b in range(top, a):
                        out[b] += factor * scale[b] * gram[b * h + a]
                    for b in range(a, h):
                        out[b] += factor * scale[b] * gram[a * h + b]

    def add_cross_terms(
        self, const double[::1] weights,
        const int64_t[::1] start, const int32_t[::1] index, double[::1] values
    ):
        cdef Py_ssize_t a, node, corner, place, above, strip, k = 0, h = self.height, current = -1
        cdef double[::1] sums = np.zeros(h)
        cdef int64_t[::1] cursor = np.empty(h, np.int64)  # in each of the place's columns
        cdef const double* scale
        cdef double* out
        with nogil:
            while k < self.strip.shape[0]:
                strip = self.strip[k]
                while k < self.strip.shape[0] and self.strip[k] == strip:
                    self.X.add_column(
                        self.stored[k], weights[self.column[k]] * self.factor[k], &sums[0]
                    )
                    k += 1
                place, node = strip // self.m, self.shift + strip % self.m
                corner, scale = self.shift + self.first_row + place * h, &self.scale[place, 0]
                if place != current:
                    for a in range(h):
                        cursor[a] = start[corner + a]
                    current = place
                above = min(max(node - corner, 0), h)
                for a in range(above):
                    while index[cursor[a]] < node:
                        cursor[a] += 1
                    values[cursor[a]] += sums[a] * scale[a]
                if above < h:
                    if node >= corner:
                        sums[above] *= 2  # the diagonal gets the term and its transpose
                    out = &values[find(&start[node], &index[0], corner + above)] - above
                    for a in range(above, h):
                        out[a] += sums[a] * scale[a]
                for a in range(h):
                    sums[a] = 0


cdef inline Py_ssize_t find(
    const int64_t* column, const int32_t* index, Py_ssize_t row
) noexcept nogil:
    """Where the column has this row."""
    cdef Py_ssize_t middle, first = column[0], last = column[1]
    while index[first] < row:
        middle = (first + last) // 2
        if index[middle] <= row:
            first = middle
        else:
            last = middle
    return first
