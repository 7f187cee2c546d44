"""Rules for rows, and for columns, that are multiples of one another."""

import numpy as np

from libc.math cimport fabs, isinf
from libc.stdint cimport int64_t, uint8_t, uint32_t

from ...linalg._csc cimport Csc
from ._workspace cimport (
    LOWER,
    NONE,
    PARALLEL_COLUMN,
    PARALLEL_ROW,
    UPPER,
    Record,
    Workspace,
    difference,
    rounding,
)

cdef enum:
    SAMPLE = 6  # entries at each end of a line, which tell most long lines apart
    MIN_SAMPLED_LENGTH = 32  # on average

cdef double SIGNATURE_TOLERANCE = 1e-11

# Takes the kept line, the other, and their ratio; returns the one that is left to compare with.
ctypedef Py_ssize_t (*Merge)(Workspace, Py_ssize_t, Py_ssize_t, double) noexcept nogil


def merge_rows(Workspace w):
    """A row with a column of its own has no parallel."""
    cdef uint8_t[::1] possible = np.array(w.row_alive)
    cdef Py_ssize_t j
    for j in range(w.n):
        if w.column_alive[j] and w.column_count[j] == 1:
            possible[w.columns.row[w.only_entry(j)]] = False
    counts = np.asarray(w.row_count) - w.hidden_counts
    return merge_parallel(w, w.rows, possible, w.column_alive, counts, merge_two_rows)


def merge_columns(Workspace w):
    """A column with one entry has no parallel unless its row has another such."""
    cdef uint8_t[::1] possible = np.asarray(w.column_alive) & (np.asarray(w.pinned) ^ 1)
    cdef int64_t[::1] last_in_row = np.full(w.m, NONE, np.int64)
    cdef Py_ssize_t i, j
    for j in range(w.n):
        if possible[j] and w.column_count[j] == 1:
            i = w.columns.row[w.only_entry(j)]
            if last_in_row[i] == NONE:
                possible[j] = False
            else:
                possible[last_in_row[i]] = True
            last_in_row[i] = j
    return merge_parallel(w, w.columns, possible, w.row_alive, w.column_count, merge_two_columns)


cdef Py_ssize_t merge_parallel(
    Workspace w, Csc lines, uint8_t[::1] possible, uint8_t[::1] crossing, int64_t[::1] count,
    Merge merge
) except -1:
    """Sort the lines by a sum that no multiple changes, and compare neighbours."""
    candidates = (np.asarray(possible) & (np.asarray(count) > 0)).nonzero()[0]
    if len(candidates) < 2:
        return 0
    if np.asarray(count)[candidates].sum() > MIN_SAMPLED_LENGTH * len(candidates):
        candidates = candidates[have_equals(signatures(lines, candidates, crossing, count, SAMPLE))]
    sums = signatures(lines, candidates, crossing, count, lines.n_rows)
    ranks = sums.argsort()
    cdef const int64_t[::1] line = candidates[ranks]
    cdef const double[::1] signature = sums[ranks]
    # The entries that line `listed` has left. It may be compared with any number of others.
    cdef int64_t[::1] entries = np.empty(lines.n_rows, np.int64)
    cdef Py_ssize_t k, kept = NONE, listed = NONE, length = 0, before = w.remaining
    cdef double ratio
    with nogil:
        for k in range(line.shape[0]):
            ratio = 0
            if kept != NONE and count[kept] == count[line[k]] and (
                signature[k] - signature[k - 1] <= SIGNATURE_TOLERANCE * fabs(signature[k])
            ):
                if listed != kept:
                    listed, length = kept, list_entries(lines, crossing, kept, &entries[0])
                ratio = common_ratio(lines, crossing, &entries[0], length, line[k])
            kept = merge(w, kept, line[k], ratio) if ratio != 0 else line[k]
    return before - w.remaining


cdef have_equals(sums):
    ranks, found = sums.argsort(), np.zeros(len(sums), bool)
    ranked = sums[ranks]
    at = (np.diff(ranked) <= SIGNATURE_TOLERANCE * abs(ranked[1:])).nonzero()[0]
    found[ranks[at]] = found[ranks[at + 1]] = True
    return found


cdef signatures(
    Csc lines, const int64_t[::1] chosen, const uint8_t[::1] crossing, const int64_t[::1] count,
    Py_ssize_t sample
):
    """Of the first and the last `sample` entries that each line has left."""
    sums = np.empty(chosen.shape[0])
    cdef double[::1] out = sums
    cdef Py_ssize_t j, k, first, end, left
    cdef double total
    with nogil:
        for j in range(chosen.shape[0]):
            total, first, end = 0, lines.start[chosen[j]], lines.start[chosen[j] + 1]
            while not crossing[lines.row[first]]:
                first += 1
            k = first
            if count[chosen[j]] > 2 * sample:
                left = sample
                while left:
                    total += lines.value[k] * (weight(lines.row[k]) * crossing[lines.row[k]])
                    left, k = left - crossing[lines.row[k]], k + 1
                k = end
                while left < sample:
                    k -= 1
                    left += crossing[lines.row[k]]
            for k in range(k, end):
                total += lines.value[k] * (weight(lines.row[k]) * crossing[lines.row[k]])
            out[j] = total / lines.value[first]
    return sums


cdef inline int64_t weight(Py_ssize_t i) noexcept nogil:
    cdef uint32_t mixed = <uint32_t>(i + 1) * 2654435761U
    return <uint32_t>((mixed ^ (mixed >> 15)) * 2246822519U)


cdef Py_ssize_t list_entries(
    Csc lines, const uint8_t[::1] crossing, Py_ssize_t line, int64_t* entries
) noexcept nogil:
    cdef Py_ssize_t k, length = 0
    for k in range(lines.start[line], lines.start[line + 1]):
        if crossing[lines.row[k]]:
            entries[length] = k
            length += 1
    return length


cdef double common_ratio(
    Csc lines, const uint8_t[::1] crossing, const int64_t* entries, Py_ssize_t length,
    Py_ssize_t other
) noexcept nogil:
    """The ratio of line `other` to as many `entries`, or zero if the two are not parallel."""
    cdef Py_ssize_t k, number, p = lines.start[other]
    cdef double ratio = 0
    for number in range(length):
        k = entries[number]
        while not crossing[lines.row[p]]:
            p += 1
        if ratio == 0:
            ratio = lines.value[p] / lines.value[k]
        if lines.row[p] != lines.row[k] or (
            fabs(lines.value[p] - ratio * lines.value[k]) > rounding(lines.value[p])
        ):
            return 0
        p += 1
    return ratio


cdef Py_ssize_t merge_two_rows(
    Workspace w, Py_ssize_t i, Py_ssize_t other, double ratio
) noexcept nogil:
    cdef double low = (w.row_lower[other] if ratio > 0 else w.row_upper[other]) / ratio
    cdef double high = (w.row_upper[other] if ratio > 0 else w.row_lower[other]) / ratio
    cdef Record* entry = w.record(PARALLEL_ROW, i, other)
    entry.coefficient, entry.low = ratio, w.y_shift[i]
    entry.sides = (LOWER if low > w.row_lower[i] else 0) | (UPPER if high < w.row_upper[i] else 0)
    low, high = max(low, w.row_lower[i]), min(high, w.row_upper[i])
    w.row_size[i] += w.row_size[other] / fabs(ratio)
    cdef double size = w.row_size[i] + min(fabs(low), fabs(high))
    if not isinf(size) and high - low <= rounding(size):
        w.note_violation(low - high, size)
        low = high = (low + high) / 2
    w.row_lower[i], w.row_upper[i] = low, high
    w.remove_row(other)
    return i


cdef Py_ssize_t merge_two_columns(
    Workspace w, Py_ssize_t j, Py_ssize_t other, double ratio
) noexcept nogil:
    cdef double earlier = w.cost_size[other] + fabs(ratio) * w.cost_size[j]
    cdef double extra_cost = difference(w.c[other], ratio * w.c[j], earlier)
    if extra_cost != 0:
        if fix_if_dominated(w, other, j, ratio, extra_cost):
            return j
        return other if fix_if_dominated(w, j, other, 1 / ratio, -extra_cost / ratio) else j
    cdef Record* entry = w.record(PARALLEL_COLUMN, j, other)
    entry.coefficient, entry.low, entry.high = ratio, w.lower[j], w.upper[j]
    entry.lower, entry.upper = w.lower[other], w.upper[other]
    w.lower[j] += ratio * (w.lower[other] if ratio > 0 else w.upper[other])
    w.upper[j] += ratio * (w.upper[other] if ratio > 0 else w.lower[other])
    w.remove_column(other)
    return j


cdef bint fix_if_dominated(
    Workspace w, Py_ssize_t j, Py_ssize_t rival, double ratio, double extra_cost
) noexcept nogil:
    """Column j is `ratio` times its rival. Fix it if the rival can take over without limit."""
    cdef double bound = w.lower[j] if extra_cost > 0 else w.upper[j]
    if isinf(bound) or not isinf(w.upper[rival] if extra_cost * ratio > 0 else w.lower[rival]):
        return False
    w.fix_column(j, bound)
    return True
