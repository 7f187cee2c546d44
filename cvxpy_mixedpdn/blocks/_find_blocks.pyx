"""The loops that find blocks. A piece is what one column of A holds in one place."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t

from ..linalg._csc cimport Csc
from ._multiples cimport agree
from ..linalg._runs cimport Run, bisect, next_run

cdef enum:
    NONE = -1
    SAMPLES = 4
    MAX_EXCEPTIONS = 4
    # The fields of a piece. Its entries lie between BEGIN and END, among those of no place.
    COLUMN = 0
    PLACE = 1
    LENGTH = 2
    BEGIN = 3
    END = 4

cdef double SIGNATURE_TOLERANCE = 1e-10
# An exception is stored as a difference, which must not cancel more digits than this ratio has.
cdef double MAX_CANCELLATION = 16


def joined_rows(Csc A, const int64_t[::1] columns, const uint8_t[::1] counted):
    """For each row, the first that these columns connect it to, through counted rows."""
    firsts = np.arange(A.n_rows, dtype=np.int64)
    cdef int64_t[::1] parent = firsts
    cdef const int32_t* row = &A.row[0]
    # The counted rows from i on and before reach[i] are known to be connected.
    cdef int64_t[::1] reach = np.zeros(A.n_rows, np.int64)
    cdef Py_ssize_t i, j, k, root, stop
    cdef Run run
    with nogil:
        for j in range(columns.shape[0]):
            root, run.end, stop = NONE, A.start[columns[j]], A.start[columns[j] + 1]
            while run.end < stop:
                k, run = run.end, next_run(row, run.end, stop)
                for k in range(k, run.begin):
                    if counted[row[k]]:
                        root = join(&parent[0], row[k], root)
                i = run.begin + run.shift
                while i < run.end + run.shift:
                    if counted[i]:
                        root, k = join(&parent[0], i, root), max(reach[i], i + 1)
                        reach[i], i = max(reach[i], run.end + run.shift), k
                    else:
                        i += 1
        for i in range(A.n_rows):
            parent[i] = parent[parent[i]]
    return firsts


cdef inline Py_ssize_t join(int64_t* parent, Py_ssize_t i, Py_ssize_t root) noexcept nogil:
    """Unite row i's tree with that of `root`, if any; returns their root."""
    if parent[i] == root:
        return root
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    if root == NONE:
        return i
    parent[max(i, root)] = min(i, root)
    return min(i, root)


def links(Csc A, const int64_t[::1] columns):
    """For each row, how many of these columns also hold the row before it."""
    counts = np.zeros(A.n_rows, np.int64)
    cdef int64_t[::1] count = counts
    cdef const int32_t* row = &A.row[0]
    cdef Py_ssize_t j, k
    with nogil:
        for j in range(columns.shape[0]):
            for k in range(A.start[columns[j]] + 1, A.start[columns[j] + 1]):
                count[row[k]] += row[k] == row[k - 1] + 1
    return counts


cdef class Cutter:
    """A matrix, and its places. No column may leave a place and come back to it."""

    cdef Csc A
    cdef const int64_t[::1] place, rows, first
    cdef int32_t[::1] local  # each row's number within its place
    cdef const int64_t[::1] next_change  # the first later row that is not in the same place

    def __init__(self, Csc A, place, rows, first):
        """`place` is -1 for a row in none. Place p has rows[first[p]:first[p + 1]]."""
        self.A, self.place, self.rows, self.first = A, place, rows, first
        local = np.zeros(A.n_rows, np.int32)
        local[rows] = np.arange(len(rows)) - first[place[rows]]
        self.local = local
        changes = np.append((place[1:] != place[:A.n_rows - 1]).nonzero()[0] + 1, A.n_rows)
        self.next_change = np.repeat(changes, np.diff(changes, prepend=0))

    def pieces(self, const int64_t[::1] columns, const int64_t[::1] shortest, Py_ssize_t room):
        """A table with a column for each piece that is as long as its place demands."""
        table = np.empty((END + 1, room), np.int64)
        cdef int64_t[:, ::1] piece = table
        cdef const int32_t* row = &self.A.row[0]
        cdef const int64_t* place = &self.place[0]
        cdef Py_ssize_t j, k, own, begin, end, stop, length, step, used = 0
        with nogil:
            for j in range(columns.shape[0]):
                k, stop = self.A.start[columns[j]], self.A.start[columns[j] + 1]
                while k < stop:
                    own, begin, end, length = place[row[k]], k, k, 0
                    while k < stop and (place[row[k]] == own or place[row[k]] == NONE):
                        step = min(self.next_change[row[k]] - row[k], stop - k)
                        if row[k + step - 1] - row[k] >= step:  # not a run
                            step = self.count_below(k, k + step, self.next_change[row[k]])
                        if place[row[k]] == own:
                            end, length = k + step, length + step
                        k += step
                    if own != NONE and length >= shortest[own]:
                        piece[COLUMN, used], piece[PLACE, used] = columns[j], own
                        piece[LENGTH, used], piece[BEGIN, used] = length, begin
                        piece[END, used] = end
                        used += 1
        return table[:, :used]

    cdef Py_ssize_t count_below(
        self, Py_ssize_t first, Py_ssize_t last, Py_ssize_t limit
    ) noexcept nogil:
        """How many of these entries of a column have a row below `limit`."""
        if self.A.row[last - 1] < limit:
            return last - first
        return bisect(&self.A.row[0], first, last, limit) - first

    def find_multiples(self, const int64_t[:, :] piece):
        """For each piece, the one of which it is a multiple but for a few entries; the ratio; and
        the number of those entries."""
        cdef Py_ssize_t k, p, n = piece.shape[1], kept = NONE
        signatures, ratios = np.empty(n), np.ones(n)
        originals, exceptions = np.arange(n, dtype=np.int64), np.zeros(n, np.int64)
        cdef double[::1] signature = signatures, ratio = ratios, anchor = np.empty(n)
        cdef int64_t[::1] original = originals, exception = exceptions
        with nogil:
            for p in range(n):
                signature[p] = self.signature(piece, p, &anchor[p])
        cdef const int64_t[::1] ranked = signatures.argsort()
        with nogil:
            for k in range(n):
                p = ranked[k]
                if k and signature[p] - signature[kept] <= SIGNATURE_TOLERANCE * signature[p]:
                    ratio[p] = anchor[p] / anchor[kept]
                    exception[p] = self.compare(piece, p, kept, ratio[p], NULL, NULL)
                    if exception[p] != NONE:
                        original[p] = kept
                        continue
                kept, ratio[p], exception[p] = p, 1, 0
        return originals, ratios, exceptions

    cdef double signature(
        self, const int64_t[:, :] piece, Py_ssize_t p, double* anchor
    ) noexcept nogil:
        """The same for multiples, but that the shorter comes first.

        Samples keep away from a place's ends, where a model's odd rows tend to be.
        """
        cdef Py_ssize_t _next, number, target, k, end, own = piece[PLACE, p]
        cdef Py_ssize_t height = self.first[own + 1] - self.first[own]
        cdef const int32_t* row = &self.A.row[0]
        cdef double total = height, divisor = 0.7
        anchor[0] = 0
        for number in range(1, SAMPLES + 1):
            target = height * number // (SAMPLES + 2)
            k, end = piece[BEGIN, p], piece[END, p] - 2
            if piece[END, p] - k == piece[LENGTH, p] == height:
                k = end = min(k + target, end)
            k = bisect(row, k, end, self.rows[self.first[own] + target])
            for _next in range(2):
                if self.place[row[k]] == own:
                    if anchor[0] == 0:
                        anchor[0] = self.A.value[k]
                    total += (self.A.value[k] / anchor[0] + self.local[row[k]]) / divisor
                k, divisor = k + 1, divisor + 1
        if anchor[0] == 0:
            anchor[0] = self.A.value[piece[BEGIN, p]]
        return fabs(total) * (1 + SIGNATURE_TOLERANCE / (2 * MAX_EXCEPTIONS) * piece[LENGTH, p])

    cdef Py_ssize_t compare(
        self, const int64_t[:, :] piece, Py_ssize_t p, Py_ssize_t kept, double ratio,
        int32_t* out_row, double* out_value
    ) noexcept nogil:
        """Count the exceptions of p beside ratio * kept, or return NONE if it is no multiple.

        With `out_row`, write them and the entries of no place, and count both.
        """
        cdef const int32_t* row = &self.A.row[0]
        cdef const double* value = &self.A.value[0]
        cdef const int64_t* place = &self.place[0]
        cdef Py_ssize_t k, stop, height, used = 0
        cdef Py_ssize_t other = piece[BEGIN, kept], end = piece[END, kept]
        cdef Py_ssize_t own = piece[PLACE, p], its = piece[PLACE, kept]
        cdef double entry, expected
        if self.first[own + 1] - self.first[own] != self.first[its + 1] - self.first[its]:
            return NONE
        k, stop = piece[BEGIN, p], piece[END, p]
        height = self.first[own + 1] - self.first[own]
        if stop - k == piece[LENGTH, p] == end - other == piece[LENGTH, kept] == height:
            # Both are full, so their entries pair up without a look at the rows.
            while k < stop and agree(value[k], ratio * value[other]):
                k, other = k + 1, other + 1
        for k in range(k, stop):
            entry = value[k]
            if place[row[k]] == NONE:
                if out_row == NULL:
                    continue
            else:
                while other < end and place[row[other]] == NONE:
                    other += 1
                if other < end and self.local[row[other]] == self.local[row[k]]:
                    expected, other = ratio * value[other], other + 1
                    if agree(entry, expected):
                        continue
                    if not fabs(expected) <= MAX_CANCELLATION * fabs(entry):
                        return NONE
                    entry -= expected
            if out_row != NULL:
                out_row[used], out_value[used] = row[k], entry
            elif used == MAX_EXCEPTIONS:
                return NONE
            used += 1
        return used if other == end else NONE

    def dense(self, const int64_t[:, :] piece, Py_ssize_t height):
        """The pieces as an array's columns."""
        array = np.empty((piece.shape[1], height))
        cdef double[:, ::1] out = array
        cdef const int32_t* row = &self.A.row[0]
        cdef const double* value = &self.A.value[0]
        cdef Py_ssize_t k, p, begin
        with nogil:
            for p in range(piece.shape[1]):
                begin = piece[BEGIN, p]
                if piece[END, p] - begin == piece[LENGTH, p] == height:
                    for k in range(height):
                        out[p, k] = value[begin + k]
                    continue
                for k in range(height):
                    out[p, k] = 0
                for k in range(begin, piece[END, p]):
                    if self.place[row[k]] != NONE:
                        out[p, self.local[row[k]]] = value[k]
        return array.T

    def sparse(self, const int64_t[:, :] piece, Py_ssize_t height):
        """The pieces as the columns of a sparse matrix."""
        indptr = np.concatenate([[0], np.cumsum(piece[LENGTH])])
        indices, data = np.empty(indptr[piece.shape[1]], np.int32), np.empty(indptr[piece.shape[1]])
        cdef int32_t[::1] out_row = indices
        cdef double[::1] out_value = data
        cdef Py_ssize_t k, p, used = 0
        with nogil:
            for p in range(piece.shape[1]):
                for k in range(piece[BEGIN, p], piece[END, p]):
                    if self.place[self.A.row[k]] != NONE:
                        out_row[used], out_value[used] = self.local[self.A.row[k]], self.A.value[k]
                        used += 1
        return Csc(height, indptr, indices, data)

    def rest(
        self, const int64_t[:, :] piece, const int64_t[::1] taken, const int64_t[::1] original,
        const double[::1] ratio, const int64_t[::1] exceptions
    ):
        """A, less the multiples that stand for the pieces taken."""
        cdef Csc A = self.A
        cdef Py_ssize_t j, k, p, stop, number = 0, used = 0, room = A.nnz
        for k in range(taken.shape[0]):
            room -= piece[LENGTH, taken[k]] - exceptions[taken[k]]
        indptr = np.zeros(A.n_cols + 1, np.int64)
        indices, data = np.empty(room + 1, np.int32), np.empty(room + 1)
        cdef int64_t[::1] out_start = indptr
        cdef int32_t[::1] out_row = indices
        cdef double[::1] out_value = data
        with nogil:
            for j in range(A.n_cols):
                k = A.start[j]
                while k < A.start[j + 1]:
                    p, stop = NONE, A.start[j + 1]
                    if number < taken.shape[0] and piece[COLUMN, taken[number]] == j:
                        p, number = taken[number], number + 1
                        stop = piece[BEGIN, p]
                    while k < stop:
                        out_row[used], out_value[used] = A.row[k], A.value[k]
                        k, used = k + 1, used + 1
                    if p != NONE:
                        k = piece[END, p]
                        if exceptions[p] or k - stop > piece[LENGTH, p]:
                            used += self.compare(
                                piece, p, original[p], ratio[p], &out_row[used], &out_value[used]
                            )
                out_start[j + 1] = used
        return Csc(A.n_rows, indptr, indices[:used], data[:used])
