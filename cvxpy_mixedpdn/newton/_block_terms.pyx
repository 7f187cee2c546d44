"""What one block B adds to the normal matrix: B G B', and the cross terms S G B' + B G S'.

The cross terms come in strips: one row of S against all the rows of one place. Those whose row is
before their place share no entry, so threads can write them at once; likewise those after it.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from ..linalg._blas cimport real
from ..linalg._csc cimport Csc
from ..runtime._machine cimport LINE, vectorized
from ..blocks._stored cimport Stored
from ..runtime._team cimport share_out, shares_of
from ..linalg._vector cimport readable, writable

from ..linalg.sets import distinct

cdef enum:
    BEFORE, AFTER, WITHIN, SIDES
    ROWS_PER_TURN = 8  # of a Gram matrix, which threads take in turns


@cython.final
cdef class BlockTerms:
    cdef Stored X
    cdef Py_ssize_t corner, height, shift, m
    cdef const double[:, ::1] scale, gram_scale
    cdef const int64_t[:, ::1] pairs
    # By term, sorted by side, then by strip, which is place * m + row
    cdef const int64_t[::1] strip, column, stored, side_start
    cdef const double[::1] factor
    cdef object sources, part, ratios  # `factor` is these entries of S, times these parts' ratios
    cdef int64_t[::1] position  # of its strip in the pattern, once that has been looked up
    cdef readonly object met
    """place * m + row, for each row that meets a place in the normal matrix."""

    cdef const int64_t[::1] start
    cdef const int32_t[::1] index
    # What the threads of one call work on
    cdef double* values
    cdef const double* weights
    cdef const void* grams
    cdef double multiple
    cdef Py_ssize_t side
    cdef double[:, ::1] sums
    cdef int64_t[:, ::1] cursors

    def __init__(self, block, Csc S, Py_ssize_t n_border):
        top, h = block.rows.start, block.height
        self.sums = None
        self.corner, self.height, self.m, self.shift = n_border + top, h, S.n_rows, n_border
        self.scale, self.gram_scale, self.pairs = block.scale, block.gram_scale, block.pairs
        columns, stored, places, ratios = block.parts
        beside = S.take(columns)
        self.X = block.X if beside.nnz else None  # only cross terms need the columns at hand
        part = np.repeat(np.arange(len(columns)), beside.column_counts())
        strips = places[part] * self.m + beside.indices
        offsets = beside.indices - (top + h * places[part])
        sides = np.where(offsets < 0, <int>BEFORE, np.where(offsets < h, <int>WITHIN, <int>AFTER))
        order = np.lexsort((stored[part], strips, sides))
        part, strips = part[order], strips[order]
        self.side_start = np.searchsorted(sides[order], np.arange(SIDES + 1))
        self.strip, self.column, self.stored = strips, columns[part], stored[part]
        self.sources = order + (S.indptr[columns] - beside.indptr[:len(columns)])[part]
        self.part, self.ratios, self.position = part, ratios, np.zeros_like(strips)
        self.refresh(S)
        corners = block.pairs[:, 0] * self.m + top + block.pairs[:, 1] * h
        self.met = distinct(np.append(strips, corners[:, None] + np.arange(h)))

    def refresh(self, Csc S):
        self.factor = S.data[self.sources] * self.ratios[self.part]

    def place_in(self, pattern):
        self.start, self.index = pattern.indptr, pattern.indices

    def add_grams(self, grams, double multiple, values):
        """`grams` has an upper triangle for each pair of places."""
        cdef const float[:, :, ::1] singles
        cdef const double[:, :, ::1] doubles
        self.values, self.multiple = writable(values, self.index.shape[0]), multiple
        if grams.itemsize == sizeof(float):
            singles = grams
            self.grams = &singles[0, 0, 0]
            share_out(add_single_grams, <void*>self, shares_of(grams.size / 2))
        else:
            doubles = grams
            self.grams = &doubles[0, 0, 0]
            share_out(add_double_grams, <void*>self, shares_of(grams.size / 2))

    def add_cross_terms(self, weights, values):
        cdef Py_ssize_t side, count, shares
        if self.X is None:
            return
        self.values = writable(values, self.index.shape[0])
        self.weights = readable(weights, len(weights))
        for side in range(SIDES):
            self.side, count = side, self.side_start[side + 1] - self.side_start[side]
            if count == 0:
                continue
            shares = 1 if side == WITHIN else shares_of(count * self.height)
            if self.sums is None or self.sums.shape[0] < shares:
                self.sums = np.zeros((shares, self.height + LINE))
                self.cursors = np.empty((shares, self.height + LINE), np.int64)
            share_out(add_strips, <void*>self, shares)

    cdef Py_ssize_t first_term(self, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
        cdef Py_ssize_t begin = self.side_start[self.side], end = self.side_start[self.side + 1]
        cdef Py_ssize_t k = begin + (end - begin) * share // shares
        while begin < k < end and self.strip[k] == self.strip[k - 1]:
            k += 1
        return k

    cdef Py_ssize_t find(self, Py_ssize_t column, Py_ssize_t row) noexcept nogil:
        """Where the pattern has this entry."""
        cdef Py_ssize_t middle, first = self.start[column], last = self.start[column + 1]
        while self.index[first] < row:
            middle = (first + last) // 2
            if self.index[middle] <= row:
                first = middle
            else:
                last = middle
        return first


cdef void add_single_grams(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    add_gram_rows(<BlockTerms>job, <float*>(<BlockTerms>job).grams, share, shares)


cdef void add_double_grams(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    add_gram_rows(<BlockTerms>job, <double*>(<BlockTerms>job).grams, share, shares)


cdef vectorized add_gram_rows(
    BlockTerms terms, const real* grams, Py_ssize_t share, Py_ssize_t shares
) noexcept nogil:
    cdef Py_ssize_t pair, left, right, a, b, top, h = terms.height
    cdef const double* scale
    cdef const real* gram
    cdef double* out
    cdef double factor
    for pair in range(terms.pairs.shape[0]):
        left, right = terms.pairs[pair, 0], terms.pairs[pair, 1]
        gram, scale = grams + pair * h * h, &terms.gram_scale[right, 0]
        for a in range(h):
            if (pair + a // ROWS_PER_TURN) % shares != share:
                continue
            top, factor = a if left == right else 0, terms.multiple * terms.gram_scale[left, a]
            out = terms.values - top
            out += terms.find(terms.corner + left * h + a, terms.corner + right * h + top)
            for b in range(top, a):
                out[b] += factor * scale[b] * gram[b * h + a]
            for b in range(a, h):
                out[b] += factor * scale[b] * gram[a * h + b]


cdef void add_strips(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    add_own_strips(<BlockTerms>job, share, shares)


cdef vectorized add_own_strips(
    BlockTerms terms, Py_ssize_t share, Py_ssize_t shares
) noexcept nogil:
    cdef Py_ssize_t a, node, corner, place, above, strip, h = terms.height, current = -1
    cdef Py_ssize_t k = terms.first_term(share, shares), end = terms.first_term(share + 1, shares)
    cdef double* sums = &terms.sums[share, 0]
    cdef int64_t* cursor = &terms.cursors[share, 0]  # in each of the place's columns
    cdef const double* scale
    cdef double* out
    cdef double multiple = 0
    while k < end:
        strip = terms.strip[k]
        while k < end and terms.strip[k] == strip:
            multiple += terms.weights[terms.column[k]] * terms.factor[k]
            k += 1
            if k == end or terms.strip[k] != strip or terms.stored[k] != terms.stored[k - 1]:
                terms.X.add_column(terms.stored[k - 1], multiple, sums)
                multiple = 0
        place, node = strip // terms.m, terms.shift + strip % terms.m
        corner, scale = terms.corner + place * h, &terms.scale[place, 0]
        above = min(max(node - corner, 0), h)
        if above and place != current:
            for a in range(h):
                cursor[a] = terms.start[corner + a]
            current = place
        for a in range(above):
            if terms.index[cursor[a]] != node:
                cursor[a] = terms.find(corner + a, node)
            terms.values[cursor[a]] += sums[a] * scale[a]
            cursor[a] += cursor[a] + 1 < terms.start[corner + a + 1]
        if above < h:
            if node >= corner:
                sums[above] *= 2  # the diagonal gets the term and its transpose
            if terms.position[k - 1] == 0:
                terms.position[k - 1] = terms.find(node, corner + above)
            out = terms.values + terms.position[k - 1] - above
            for a in range(above, h):
                out[a] += sums[a] * scale[a]
        for a in range(h):
            sums[a] = 0
