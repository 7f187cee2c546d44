"""Transpose compressed columns, in an order that suits the cache."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from ._machine cimport LINE, prefetch
from ._runs cimport MIN_RUN, bisect

cdef enum:
    CACHED_ENTRIES = 40000  # up to which any order suits the cache
    # Transposing fills this many rows at a time, so that their cache lines stay loaded.
    TRANSPOSE_BAND = 64
    TILE_WIDTH = 64  # columns that have the same run of rows in a band are written together
    READ_AHEAD = 8  # columns
    WRITE_AHEAD = 12  # the processor cannot foresee so many streams
    ENTRIES_PER_BAND_VISIT = 16

cdef struct Tile:
    Py_ssize_t height
    Py_ssize_t width
    Py_ssize_t top
    int32_t column[TILE_WIDTH]
    const double* value[TILE_WIDTH]


def transpose_rows(
    Py_ssize_t n_rows, const int64_t[::1] start, const int32_t[::1] row, const double[::1] value,
    int64_t[::1] free, int32_t[::1] out_row, double[::1] out_value,
    Py_ssize_t first, Py_ssize_t last
):
    """Write these rows as columns. `free` has the next slot of each."""
    cdef Py_ssize_t n_cols = start.shape[0] - 1, nnz = start[n_cols]
    cdef int64_t[::1] cursor = np.empty(n_cols, np.int64)
    cdef Py_ssize_t j, k, end, slot, limit = first
    cdef Tile tile
    tile.top = tile.height = 0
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
            limit, tile.width = min(limit + band, last), 0
            for j in range(n_cols):
                k, end = cursor[j], start[j + 1]
                if tile.width and j + READ_AHEAD < n_cols:
                    prefetch(&row[0] + cursor[j + READ_AHEAD])
                    prefetch(&row[0] + cursor[j + READ_AHEAD] + tile.height)
                if k == end or row[k] >= limit:
                    continue
                if tile.width and not fits(&tile, &row[k], end - k, limit):
                    write_tile(&tile, &free[0], &out_row[0], &out_value[0])
                if tile.width or begins(&tile, &row[k], end - k, limit):
                    for slot in range(tile.height // LINE + 1):
                        prefetch(&value[k] + slot * LINE)
                    tile.column[tile.width], tile.value[tile.width] = <int32_t>j, &value[k]
                    tile.width, cursor[j] = tile.width + 1, k + tile.height
                    continue
                while k < end and row[k] < limit:
                    slot = free[row[k]]
                    free[row[k]] = slot + 1
                    if slot + WRITE_AHEAD < nnz:
                        prefetch(&out_value[slot + WRITE_AHEAD])
                        prefetch(&out_row[slot + WRITE_AHEAD])
                    out_row[slot], out_value[slot] = <int32_t>j, value[k]
                    k += 1
                cursor[j] = k
            if tile.width:
                write_tile(&tile, &free[0], &out_row[0], &out_value[0])


cdef inline bint begins(
    Tile* tile, const int32_t* row, Py_ssize_t count, Py_ssize_t limit
) noexcept nogil:
    """Whether the rows below `limit` are a run; if so, they become the tile's."""
    if count < MIN_RUN or row[MIN_RUN - 1] - row[0] >= MIN_RUN:
        return False
    tile.top, tile.height = row[0], 1
    while tile.height < count and row[tile.height] < limit:
        tile.height += 1
    return fits(tile, row, count, limit)


cdef inline bint fits(
    const Tile* tile, const int32_t* row, Py_ssize_t count, Py_ssize_t limit
) noexcept nogil:
    cdef Py_ssize_t height = tile.height
    if tile.width == TILE_WIDTH or count < height or (count > height and row[height] < limit):
        return False
    return row[0] == tile.top and row[height - 1] == tile.top + height - 1


cdef inline void write_tile(
    Tile* tile, int64_t* free, int32_t* out_row, double* out_value
) noexcept nogil:
    cdef Py_ssize_t i, k, slot, width = tile.width
    free += tile.top
    for i in range(tile.height):
        slot = free[min(i + 2, tile.height - 1)]
        for k in range(width // LINE + 1):
            prefetch(out_value + slot + k * LINE)
            prefetch(out_row + slot + k * LINE)
        slot, free[i] = free[i], free[i] + width
        for k in range(width):
            out_value[slot + k] = tile.value[k][i]
        for k in range(width):
            out_row[slot + k] = tile.column[k]
    tile.width = 0
