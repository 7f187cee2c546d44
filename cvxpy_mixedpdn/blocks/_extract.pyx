"""The loops that take dense rows out of a matrix in compressed columns."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ..linalg._csc cimport Csc
from ..runtime._machine cimport LINE, prefetch
from ._multiples cimport agree
from ..linalg._runs cimport bisect
from ..runtime._team cimport share_out, small_shares_of

cdef enum:
    NONE = -1
    BAND = 64  # rows of an array in C order, which stay in the cache while its columns are read
    READ_AHEAD = 3  # columns
    NANOSECONDS_PER_ENTRY = 2


def agreeing(const double[:] entries, const double[:] expected):
    cdef Py_ssize_t k
    for k in range(entries.shape[0]):
        if not agree(entries[k], expected[k]):
            return False
    return True


def window_counts(Csc A, const int64_t[::1] columns, const int64_t[::1] tops, Py_ssize_t height):
    """How many entries each of these columns has in each window of rows. The tops ascend."""
    counts = np.zeros((columns.shape[0], tops.shape[0]), np.int8)
    cdef signed char[:, ::1] count = counts
    cdef const int32_t* row = &A.row[0]
    cdef Py_ssize_t j, w, k, end
    with nogil:
        for j in range(columns.shape[0]):
            k, end = A.start[columns[j]], A.start[columns[j] + 1]
            for w in range(tops.shape[0]):
                k = seek(row, k, end, tops[w])
                count[j, w] = seek(row, k, min(k + height, end), tops[w] + height) - k
    return counts


cdef inline Py_ssize_t seek(
    const int32_t* row, Py_ssize_t first, Py_ssize_t last, Py_ssize_t i
) noexcept nogil:
    """`bisect`, in one step where the rows are neighbours."""
    if first == last or row[first] >= i:
        return first
    last = min(last, first + i - row[first])
    return last if row[last - 1] < i else bisect(row, first, last, i)


def entries_outside(Csc A, const int64_t[::1] columns, rows):
    """The row, the column and the value of each entry in these columns but not in these rows."""
    others = np.arange(A.n_rows)
    others[rows] = A.n_rows
    cdef const int64_t[::1] next_other = np.minimum.accumulate(others[::-1])[::-1].copy()
    counts = np.zeros(columns.shape[0], np.int64)
    places = np.empty(np.minimum(A.column_counts()[columns], A.n_rows - len(rows)).sum(), np.int64)
    cdef int64_t[::1] count = counts, place = places
    cdef Py_ssize_t c, k, end, used = 0
    with nogil:
        for c in range(columns.shape[0]):
            k, end = A.start[columns[c]], A.start[columns[c] + 1]
            while k < end:
                if next_other[A.row[k]] == A.row[k]:
                    place[used], count[c] = k, count[c] + 1
                    used, k = used + 1, k + 1
                else:
                    k = seek(&A.row[0], k, end, next_other[A.row[k]])
    return A.indices[places[:used]], np.repeat(columns, counts), A.data[places[:used]]


def find_multiples(const double[:, :] rows):
    """For each row, the first of which it is a multiple, and the ratio."""
    cdef Py_ssize_t i, c, anchor, slot, known, n = rows.shape[0], width = rows.shape[1]
    originals, ratios = np.arange(n), np.ones(n)
    cdef int64_t[::1] original = originals
    cdef double[::1] ratio = ratios
    cdef uint64_t[::1] key = np.empty(n, np.uint64)
    cdef Py_ssize_t mask = (2 << int(n).bit_length()) - 1
    cdef int32_t[::1] table = np.full(mask + 1, NONE, np.int32)
    with nogil:
        for i in range(n):
            anchor = 0
            while anchor < width - 1 and rows[i, anchor] == 0:
                anchor += 1
            key[i] = key_of(rows, i, anchor)
            slot = key[i] & mask
            while table[slot] != NONE and key[table[slot]] != key[i]:
                slot = (slot + 1) & mask
            known = table[slot]
            if known == NONE:
                table[slot] = <int32_t>i
                continue
            original[i], ratio[i] = known, rows[i, anchor] / rows[known, anchor]
            for c in range(width):
                if not agree(rows[i, c], ratio[i] * rows[known, c]):
                    original[i], ratio[i] = i, 1
                    break
    return originals, ratios


cdef inline uint64_t key_of(
    const double[:, :] rows, Py_ssize_t i, Py_ssize_t anchor
) noexcept nogil:
    """A hash of the entries over the anchor, to nine digits."""
    cdef uint64_t bits, key = 0
    cdef double entry, factor = 1 / rows[i, anchor]
    cdef Py_ssize_t c
    for c in range(rows.shape[1]):
        entry = rows[i, c] * factor + 0.0  # which turns a negative zero into zero
        memcpy(&bits, &entry, sizeof(double))
        key = key * 0x9E3779B97F4A7C15ULL + ((bits + (1 << 20)) >> 21)
    key = (key ^ (key >> 29)) * 0xBF58476D1CE4E5B9ULL
    return key ^ (key >> 32)


@cython.final
cdef class Reader:
    """Takes row `rows[k]` of these columns of A for row `stored[k]` of X. The rows ascend."""

    cdef Csc A
    cdef const int64_t[::1] columns, rows
    cdef double[:, :] X
    cdef int64_t[::1] offset  # in X, for each row of A
    cdef double[::1] ratio
    cdef int64_t[:, ::1] cursors
    cdef int64_t[::1] faults

    def __init__(self, Csc A, columns, rows, stored, X):
        self.A, self.columns, self.rows, self.X = A, columns, rows, X
        self.offset = offsets = np.full(A.n_rows, NONE, np.int64)
        offsets[rows] = stored * (X.strides[0] // X.itemsize)

    def write(self):
        """Into an X of zeros."""
        self.ratio = None
        self.run()

    def finds_multiples(self, ratios):
        """Whether each entry that A has is its row's ratio times that of X."""
        self.ratio = by_row = np.empty(self.A.n_rows)
        by_row[self.rows] = ratios
        return not self.run()

    cdef bint run(self) except -1:
        cdef Py_ssize_t count = self.rows.shape[0], width = self.columns.shape[0]
        cdef Py_ssize_t shares = small_shares_of(NANOSECONDS_PER_ENTRY * count * width)
        self.cursors = np.empty((shares, width + LINE), np.int64)
        self.faults = faults = np.zeros(shares, np.int64)
        share_out(read_share, <void*>self, shares)
        return faults.any()

    cdef Py_ssize_t read(
        self, Py_ssize_t c, int64_t* cursor, Py_ssize_t top, Py_ssize_t end
    ) noexcept nogil:
        """These rows of one column. Returns the number of entries that differ."""
        cdef const int32_t* row = &self.A.row[0]
        cdef const double* value = &self.A.value[0]
        cdef const int64_t* offset = &self.offset[0]
        cdef const double* ratio = NULL if self.ratio is None else &self.ratio[0]
        cdef Py_ssize_t i, k, faults = 0, last = self.A.start[self.columns[c] + 1]
        cdef Py_ssize_t first = seek(row, cursor[0], last, top)
        cdef double* column = &self.X[0, c]
        cursor[0] = last = seek(row, first, last, end)
        if last - first == end - top:  # the indices need not be fetched
            for i in range(top, end):
                faults += meet(value[first + i - top], column, offset, ratio, i)
        else:
            for k in range(first, last):
                faults += meet(value[k], column, offset, ratio, row[k])
        return faults


cdef inline bint meet(
    double entry, double* column, const int64_t* offset, const double* ratio, Py_ssize_t i
) noexcept nogil:
    if offset[i] == NONE:
        return False
    prefetch(column + offset[i] + LINE)
    if ratio:
        return not agree(entry, ratio[i] * column[offset[i]])
    column[offset[i]] = entry
    return False


cdef void read_share(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    read_bands(<Reader>job, share, shares)


cdef void read_bands(Reader reader, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    """Threads take bands of rows, or whole columns if those are contiguous in X."""
    cdef Py_ssize_t c, k, ahead, top, end, faults = 0, band = BAND
    cdef Py_ssize_t first = 0, last = reader.rows.shape[0], left = 0, right = reader.X.shape[1]
    cdef int64_t* cursor = &reader.cursors[share, 0]
    if reader.X.strides[0] == sizeof(double):
        left, right, band = right * share // shares, right * (share + 1) // shares, last
    else:
        first, last = last * share // shares, last * (share + 1) // shares
    for c in range(left, right):
        cursor[c] = reader.A.start[reader.columns[c]]
    while first < last:
        top, end = reader.rows[first], reader.rows[min(first + band, last) - 1] + 1
        for c in range(left, right):
            ahead = cursor[min(c + READ_AHEAD, right - 1)]
            prefetch(&reader.A.row[0] + ahead + BAND - 1)
            for k in range(BAND // LINE + 1):
                prefetch(&reader.A.value[0] + ahead + k * LINE)
            faults += reader.read(c, cursor + c, top, end)
        first += band
    reader.faults[share] = faults
