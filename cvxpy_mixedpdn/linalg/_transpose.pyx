"""Transpose compressed columns, in an order that suits the cache."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from ..runtime._machine cimport prefetch
from ._runs cimport bisect

cdef enum:
    CACHED_ENTRIES = 40000  # up to which any order suits the cache
    # Transposing fills this many rows at a time, so that their cache lines stay loaded.
    TRANSPOSE_BAND = 64
    WRITE_AHEAD = 12  # the processor cannot foresee so many streams
    ENTRIES_PER_BAND_VISIT = 16


def transpose_rows(
    Py_ssize_t n_rows, const int64_t[::1] start, const int32_t[::1] row, const double[::1] value,
    int64_t[::1] free, int32_t[::1] out_row, double[::1] out_value,
    Py_ssize_t first, Py_ssize_t last
):
    """Write these rows as columns. `free` has the next slot of each."""
    cdef Py_ssize_t n_cols = start.shape[0] - 1, nnz = start[n_cols]
    cdef int64_t[::1] cursor = np.empty(n_cols, np.int64)
    cdef Py_ssize_t j, k, end, slot, limit = first
    cdef Py_ssize_t band = TRANSPOSE_BAND + (
        ENTRIES_PER_BAND_VISIT * n_rows * n_cols // (nnz + 1)
    )
    with nogil:
        if nnz <= CACHED_ENTRIES and last - first == n_rows:
            for j in range(n_cols):
                for k in range(start[j], start[j + 1]):
                    slot = free[row[k]]
                    out_row[slot], out_value[slot], free[row[k]] = <int32_t>j, value[k], slot + 1
            limit = last
        for j in range(n_cols if limit < last else 0):
            k, end = start[j], start[j + 1]
            cursor[j] = bisect(&row[0], k, end, first) if first and k < end else k
        while limit < last:
            limit = min(limit + band, last)
            for j in range(n_cols):
                k, end = cursor[j], start[j + 1]
                while k < end and row[k] < limit:
                    slot = free[row[k]]
                    free[row[k]] = slot + 1
                    if slot + WRITE_AHEAD < nnz:
                        prefetch(&out_value[slot + WRITE_AHEAD])
                        prefetch(&out_row[slot + WRITE_AHEAD])
                    out_row[slot], out_value[slot] = <int32_t>j, value[k]
                    k += 1
                cursor[j] = k
