"""The pattern and the values of the lower triangle of A G A', as far as they come from S.

Border columns of S are left out of the product. They come first, as nodes of their own:

    [ -1/G_b   S_b'    ]
    [  S_b     A G A'  ]
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from ..linalg._csc cimport Csc
from ..runtime._machine cimport LINE, atomic_add, prefetch
from ..linalg._products cimport Columns
from ..linalg._runs cimport MIN_RUN, add_entries
from ..runtime._team cimport share_out, shares_of
from ..linalg._vector cimport readable, writable

from ..linalg._csc import offsets_of

cdef enum:
    NONE = -1
    # In a larger matrix the columns that a row meets are fetched this far ahead.
    CACHED_ENTRIES = 60000
    LOOK_AHEAD = 8
    PARTS_PER_SHARE = 8


@cython.final
cdef class Assembler:
    cdef Csc S
    cdef Py_ssize_t m, n_border
    cdef const int64_t[::1] border, row_start, start
    cdef int32_t[::1] row_column, row_offset  # each row's entries: column, and place within it
    cdef const int32_t[::1] index
    # What the threads of one call work on
    cdef const double* weights
    cdef double* values
    cdef double[:, ::1] work
    cdef int32_t parts, next_part

    def __init__(self, Csc S, border):
        self.S, self.m, self.work = S, S.n_rows, None
        self.border, self.n_border = border, len(border)
        bordered = np.zeros(S.n_cols, np.uint8)
        bordered[border] = True
        counts = S.row_counts() - S.take(border).row_counts() if len(border) else S.row_counts()
        offsets = offsets_of(counts)
        self.row_start = offsets
        self.row_column = np.empty(offsets[self.m], np.int32)
        self.row_offset = np.empty(offsets[self.m], np.int32)
        cdef const uint8_t[::1] skipped = bordered
        cdef int64_t[::1] free = offsets.copy()
        cdef Py_ssize_t i, j, k
        with nogil:
            for j in range(S.n_cols):
                if skipped[j]:
                    continue
                for k in range(S.start[j], S.start[j + 1]):
                    i = S.row[k]
                    self.row_column[free[i]], self.row_offset[free[i]] = j, k - S.start[j]
                    free[i] += 1

    def offsets(self, places):
        """Where each column of the pattern starts. For `places`, see `walk`."""
        counts = np.zeros(self.n_border + self.m, np.int64)
        self.walk(counts, None, places[0], places[1], places[2])
        return offsets_of(counts)

    def indices(self, places, offsets):
        indices = np.empty(offsets[self.n_border + self.m], np.int32)
        self.walk(offsets.copy(), indices, places[0], places[1], places[2])
        self.start, self.index = offsets, indices
        return indices

    cdef int walk(
        self, int64_t[::1] free, int32_t[::1] out, const int64_t[::1] place_start,
        Csc rows_met, Csc places_met
    ) except -1:
        """Visit the pattern row by row, which leaves each column sorted.

        All rows of the blocks' place p meet those in column p of `rows_met`, whose transpose is
        `places_met`.
        """
        cdef int32_t[::1] seen = np.full(self.m, NONE, np.int32)
        cdef const int32_t[::1] row = self.S.row
        cdef Py_ssize_t i, k, p, first, other, found, place = NONE, shift = self.n_border
        cdef bint filling = out is not None, has_places = place_start.shape[0] > 1
        with nogil:
            for k in range(shift):
                append(free, out, filling, k, k)
                for p in range(self.S.start[self.border[k]], self.S.start[self.border[k] + 1]):
                    append(free, out, filling, k, shift + row[p])
            for i in range(self.m):
                append(free, out, filling, shift + i, shift + i)
                found = 0
                if has_places and i >= place_start[0]:
                    place += i == place_start[place + 1]
                    for k in range(places_met.start[i], places_met.start[i + 1]):
                        p = places_met.row[k]
                        for other in range(place_start[p], min(place_start[p + 1], i)):
                            seen[other], found = i, found + 1
                            append(free, out, filling, shift + other, shift + i)
                    for k in range(rows_met.start[place], rows_met.start[place + 1]):
                        other = rows_met.row[k]
                        if other >= i or found == i:
                            break
                        if seen[other] != i:
                            seen[other], found = i, found + 1
                            append(free, out, filling, shift + other, shift + i)
                for k in range(self.row_start[i], self.row_start[i + 1]):
                    if found == i:
                        break
                    first = self.S.start[self.row_column[k]]
                    for p in range(first, first + self.row_offset[k]):
                        other = row[p]
                        if seen[other] != i:
                            seen[other], found = i, found + 1
                            append(free, out, filling, shift + other, shift + i)
        return 0

    def write_border(self, weights, matrix, double fraction, diagonals):
        """`diagonals` gains the border's part of A G A', and the matrix a fraction of that part."""
        cdef const double* G = readable(weights, self.S.n_cols)
        cdef double* values = writable(matrix, self.index.shape[0])
        cdef double* diagonal = writable(diagonals, self.m)
        cdef double* part = &self.work[0, 0]
        cdef Columns S = self.S.columns
        cdef Py_ssize_t i, j, k, p
        with nogil:
            for k in range(self.n_border):
                j = self.border[k]
                values[self.start[k]] = -1 / G[j]
                for p in range(S.start[j], S.start[j + 1]):
                    values[self.start[k] + 1 + p - S.start[j]] = S.value[p]
                    part[S.row[p]] += G[j] * S.value[p] * S.value[p]
            for i in range(self.m):
                values[self.start[self.n_border + i]] += fraction * part[i]
                diagonal[i], part[i] = diagonal[i] + part[i], 0

    def write_sparse(self, weights, values, double nanoseconds):
        """S G S', and zeros in the rest of the pattern."""
        cdef Py_ssize_t shares = shares_of(nanoseconds)
        self.weights = readable(weights, self.S.n_cols)
        self.values = writable(values, self.index.shape[0])
        if self.work is None or self.work.shape[0] < shares:
            self.work = np.zeros((shares, self.m + LINE))
        self.parts, self.next_part = min(PARTS_PER_SHARE * (shares - 1) + 1, self.m), 0
        share_out(write_parts, <void*>self, shares)

    cdef void write_columns(self, Py_ssize_t first, Py_ssize_t last, double* work) noexcept nogil:
        cdef Columns S = self.S.columns
        cdef const double* weights = self.weights
        cdef const int32_t* index = &self.index[0]
        cdef Py_ssize_t i, j, k, p, own, end, lowest, shift = self.n_border
        cdef double factor, diagonal
        cdef bint scattered = self.S.nnz > CACHED_ENTRIES
        for i in range(first, last):
            diagonal, lowest = 0, i
            for k in range(self.row_start[i], self.row_start[i + 1]):
                if scattered and k + 2 * LOOK_AHEAD < self.row_column.shape[0]:
                    prefetch(&S.start[self.row_column[k + 2 * LOOK_AHEAD]])
                    j = self.row_column[k + LOOK_AHEAD]
                    prefetch(&weights[j])
                    prefetch(&S.value[S.start[j] + self.row_offset[k + LOOK_AHEAD]])
                    prefetch(&S.row[S.start[j] + self.row_offset[k + LOOK_AHEAD]])
                j = self.row_column[k]
                own, end = S.start[j] + self.row_offset[k], S.start[j + 1]
                factor, lowest = weights[j] * S.value[own], max(lowest, S.row[end - 1])
                diagonal += factor * S.value[own]
                if end - own > MIN_RUN:
                    add_entries(S.row, S.value, own + 1, end, factor, work)
                else:
                    for p in range(own + 1, end):
                        work[S.row[p]] += factor * S.value[p]
            work[i], p, end = diagonal, self.start[shift + i], self.start[shift + i + 1]
            while p < end and index[p] - shift <= lowest:
                self.values[p], work[index[p] - shift] = work[index[p] - shift], 0
                p += 1
            if p < end:
                memset(self.values + p, 0, (end - p) * sizeof(double))

    def shift_diagonal(self, matrix, double fraction, shifts):
        """The diagonal of A G A' gains a fraction of itself, and shifts. Returns it as it was."""
        diagonal = np.empty(self.m)
        cdef double* old = writable(diagonal, self.m)
        cdef double* values = writable(matrix, self.index.shape[0])
        cdef const double* shift = readable(shifts, self.m)
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.m):
                old[i] = values[self.start[self.n_border + i]]
                values[self.start[self.n_border + i]] = old[i] * (1 + fraction) + shift[i]
        return diagonal


cdef void write_parts(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    """The work is uneven, so threads take small parts as they become free."""
    cdef Py_ssize_t m = (<Assembler>job).m, parts = (<Assembler>job).parts
    cdef Py_ssize_t part = atomic_add(&(<Assembler>job).next_part, 1)
    while part < parts:
        (<Assembler>job).write_columns(
            m * part // parts, m * (part + 1) // parts, &(<Assembler>job).work[share, 0]
        )
        part = atomic_add(&(<Assembler>job).next_part, 1)


cdef inline void append(
    int64_t[::1] free, int32_t[::1] out, bint filling, Py_ssize_t column, Py_ssize_t row
) noexcept nogil:
    if filling:
        out[free[column]] = row
    free[column] += 1
