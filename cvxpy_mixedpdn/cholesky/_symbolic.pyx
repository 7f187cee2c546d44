"""From an elimination tree to the supernodes, panels and tasks of the numerical factorization."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from ..linalg._csc import offsets_of

cdef enum:
    NONE = -1
    # Narrow siblings that fill most of their parent's column are grouped, so BLAS sees a block.
    SIBLING_MIN_HEIGHT = 12
    MIN_GROUP_WIDTH = 32
    MAX_GROUP_WIDTH = 128
    HEIGHT_PER_GROUP_COLUMN = 12
    # A wide supernode is cut into panels, which threads work on in a pipeline.
    MIN_PANEL_WIDTH = 64
    MAX_PANEL_WIDTH = 256
    PANELS_PER_HEIGHT = 10

cdef double SIBLING_MIN_OVERLAP = 0.75
# Nanoseconds per factorization and the solves that follow it.
cdef double COST_PER_FLOP = 0.04
cdef double COST_PER_STORED_ZERO = 14
cdef double COST_PER_SCATTERED_ENTRY = 1.2
cdef double COST_PER_ROW = 20
cdef double COST_PER_SUPERNODE = 200


cdef inline bint merged(
    double* waste, Py_ssize_t child, Py_ssize_t j, double width, double below, double parent_height
) noexcept nogil:
    """Whether all the zeros of the merged supernode cost less than one more supernode would.

    Counting only the new zeros would let a chain grow into a vast triangle of them.
    """
    cdef double added = width * (parent_height - below) * (
        COST_PER_STORED_ZERO + COST_PER_FLOP * (parent_height + below)
    )
    cdef double total = added + waste[child] + waste[j]
    if added > 0 and total > COST_PER_SUPERNODE + below * (
        COST_PER_ROW + COST_PER_SCATTERED_ENTRY * below / 2
    ):
        return False
    waste[j] = total
    return True


cdef inline Py_ssize_t group_width(Py_ssize_t height) noexcept nogil:
    cdef Py_ssize_t width = max(height // HEIGHT_PER_GROUP_COLUMN, MIN_GROUP_WIDTH)
    return min(width, MAX_GROUP_WIDTH, height // 8 * 4)  # its square of zeros stays the lesser part


def amalgamate(const int64_t[::1] parent, const int64_t[::1] count):
    """For each column, the last column of its supernode."""
    cdef Py_ssize_t j, child, group, n = parent.shape[0]
    tops = np.arange(n, dtype=np.int64)
    cdef int64_t[:, ::1] table = np.full((4, n), NONE, np.int64)
    cdef int64_t[::1] first_child = table[0], sibling = table[1], tallest = table[2]
    cdef int64_t[::1] width = table[3], top = tops
    cdef double[::1] wasted = np.zeros(n + 1)
    cdef double* waste = &wasted[0]
    with nogil:
        for child in range(n - 1, -1, -1):
            j = parent[child]
            if j != NONE:
                sibling[child], first_child[j] = first_child[j], child
                if tallest[j] == NONE or count[child] > count[tallest[j]]:
                    tallest[j] = child
        for j in range(n):
            width[j], child, group = 1, tallest[j], NONE
            if child != NONE and merged(waste, child, j, width[child], count[child] - 1, count[j]):
                top[child] = j
                width[j] += width[child]
            child = first_child[j]
            while child != NONE:
                if top[child] != child:
                    pass
                elif merged(
                    waste, child, j, width[child], count[child] - 1, count[j] - 1 + width[j]
                ):
                    top[child] = j
                    width[j] += width[child]
                elif count[child] > max(<double>SIBLING_MIN_HEIGHT, SIBLING_MIN_OVERLAP * count[j]):
                    if group != NONE and width[group] + width[child] <= group_width(count[child]):
                        top[group] = child
                        width[child] += width[group]
                    group = child
                child = sibling[child]
        for j in range(n - 1, -1, -1):
            top[j] = top[top[j]]
    return tops


def permuted_entries(
    const int64_t[::1] start, const int32_t[::1] row, const int64_t[::1] position
):
    """The permuted lower triangle by columns: offsets, rows, and each entry's original index."""
    cdef Py_ssize_t j, k, a, b, slot, n = position.shape[0]
    counts = np.zeros(n, np.int64)
    cdef int64_t[::1] free = counts
    with nogil:
        for j in range(n):
            for k in range(start[j], start[j + 1]):
                free[min(position[j], position[row[k]])] += 1
    offsets = offsets_of(counts)
    rows, sources = np.empty(start[n], np.int32), np.empty(start[n], np.int32)
    cdef int32_t[::1] out_row = rows, out_source = sources
    free = offsets.copy()
    with nogil:
        for j in range(n):
            for k in range(start[j], start[j + 1]):
                a, b = position[j], position[row[k]]
                slot = free[min(a, b)]
                free[min(a, b)] += 1
                out_row[slot], out_source[slot] = max(a, b), k
    return offsets, rows, sources


def supernode_rows(
    const int64_t[::1] first,
    const int64_t[::1] parent,
    const int64_t[::1] entry_start,
    const int32_t[::1] entry_row,
    Py_ssize_t capacity,
):
    """Each supernode's sorted rows, its own columns first: its entries' and its children's."""
    cdef Py_ssize_t s, i, k, child, used = 0, count = parent.shape[0], n = first[count]
    offsets, rows = np.zeros(count + 1, np.int64), np.empty(capacity, np.int32)
    cdef int64_t[::1] start = offsets
    cdef int32_t[::1] unsorted = np.empty(capacity, np.int32), out = rows
    cdef int64_t[:, ::1] table = np.full((3, n + 1), NONE, np.int64)
    cdef int64_t[::1] seen = table[0], first_child = table[1], sibling = table[2]
    with nogil:
        for s in range(count):
            for i in range(first[s], first[s + 1]):
                seen[i], unsorted[used] = s, i
                used += 1
            for k in range(entry_start[first[s]], entry_start[first[s + 1]]):
                if seen[entry_row[k]] != s:
                    seen[entry_row[k]], unsorted[used] = s, entry_row[k]
                    used += 1
            child = first_child[s]
            while child != NONE:
                for k in range(start[child] + first[child + 1] - first[child], start[child + 1]):
                    if seen[unsorted[k]] != s:
                        seen[unsorted[k]], unsorted[used] = s, unsorted[k]
                        used += 1
                child = sibling[child]
            start[s + 1] = used
            if parent[s] != NONE:
                sibling[s], first_child[parent[s]] = first_child[parent[s]], s

        # Sort all lists at once: bucket the supernodes by row, then deal the rows back.
        seen[:] = 0
        for k in range(used):
            seen[unsorted[k] + 1] += 1
        for i in range(n):
            seen[i + 1] += seen[i]
        for s in range(count):
            sibling[s] = start[s]
            for k in range(start[s], start[s + 1]):
                out[seen[unsorted[k]]] = s
                seen[unsorted[k]] += 1
        k = 0
        for i in range(n):
            while k < seen[i]:
                unsorted[sibling[out[k]]] = i
                sibling[out[k]] += 1
                k += 1
    return offsets, np.asarray(unsorted)[:used]


def cut_into_panels(const int64_t[::1] first, const int64_t[::1] row_start):
    """Each panel's first column (then the size), where its rows start, and their number."""
    cdef Py_ssize_t s, piece, pieces, width, widest, skipped, p = 0
    cdef Py_ssize_t count = first.shape[0] - 1, n = first[count]
    table = np.empty((3, count + n // MIN_PANEL_WIDTH + 1), np.int64)
    cdef int64_t[:, ::1] out = table
    for s in range(count):
        width = first[s + 1] - first[s]
        widest = (row_start[s + 1] - row_start[s]) // PANELS_PER_HEIGHT
        widest = min(max(widest, MIN_PANEL_WIDTH), MAX_PANEL_WIDTH)
        pieces = (width + widest - 1) // widest
        for piece in range(pieces):
            skipped = width * piece // pieces
            out[0, p], out[1, p] = first[s] + skipped, row_start[s] + skipped
            out[2, p] = row_start[s + 1] - row_start[s] - skipped
            p += 1
    out[0, p] = n
    return table[0, :p + 1], table[1, :p], table[2, :p]


def list_updates(
    const int64_t[::1] first,
    const int64_t[::1] row_start,
    const int64_t[::1] height,
    const int32_t[::1] rows,
):
    """For each panel, the earlier ones that update it, and the estimated nanoseconds it takes.

    An update is (source panel, its first row in the target's columns, number of such rows).
    """
    cdef Py_ssize_t p, k, end, target, width, _sweep, count = height.shape[0]
    cdef int32_t[::1] panel_of = np.empty(first[count], np.int32)
    counts, costs = np.zeros(count, np.int64), np.zeros(count)
    cdef int64_t[::1] free = counts
    cdef double[::1] cost = costs
    cdef int32_t[:, ::1] out = None
    cdef bint filling = False
    for p in range(count):
        for k in range(first[p], first[p + 1]):
            panel_of[k] = p
    for _sweep in range(2):
        with nogil:
            for p in range(count):
                k = width = first[p + 1] - first[p]
                if filling:
                    cost[p] += COST_PER_SUPERNODE + width * height[p] * (2 + COST_PER_FLOP * width)
                while k < height[p]:
                    target, end = panel_of[rows[row_start[p] + k]], k + 1
                    while end < height[p] and rows[row_start[p] + end] < first[target + 1]:
                        end += 1
                    if filling:
                        out[free[target], 0], out[free[target], 1] = p, k
                        out[free[target], 2] = end - k
                        cost[target] += COST_PER_ROW + (end - k) * (height[p] - k) * (
                            COST_PER_SCATTERED_ENTRY + 2 * COST_PER_FLOP * width
                        )
                    free[target] += 1
                    k = end
        if not filling:
            offsets = offsets_of(counts)
            updates = np.empty((offsets[count], 3), np.int32)
            free, out, filling = offsets.copy(), updates, True
    return offsets, updates, costs


def order_tasks(
    const int64_t[::1] update_start,
    const int32_t[:, ::1] updates,
    const double[::1] cost,
    double grain,
):
    """Ranges of panels (first, end, level), ordered so that each needs only earlier ranges.

    Runs of small subtrees come first, as they need nothing. The panels above them follow one by
    one, lowest first, so that threads meet different branches.
    """
    cdef Py_ssize_t p, k, source, begin, n_tasks = 0, count = cost.shape[0]
    cdef int64_t[::1] reach = np.arange(count, dtype=np.int64), level = np.zeros(count, np.int64)
    cdef double[::1] before = np.concatenate([[0.0], np.cumsum(cost)])
    table = np.empty((count, 3), np.int64)
    cdef int64_t[:, ::1] task = table
    for p in range(count):
        for k in range(update_start[p], update_start[p + 1]):
            source = updates[k, 0]
            reach[p], level[p] = min(reach[p], reach[source]), max(level[p], level[source])
        if before[p + 1] - before[reach[p]] > grain:
            level[p] += 1
    p = count - 1
    while p >= 0:
        begin = k = p
        while level[p] == 0 and k >= 0 and level[k] == 0:
            if k < begin and before[p + 1] - before[reach[k]] > grain:
                break
            begin = min(begin, reach[k])
            k -= 1
        task[n_tasks, 0], task[n_tasks, 1], task[n_tasks, 2] = begin, p + 1, level[p]
        n_tasks += 1
        p = begin - 1
    table = table[:n_tasks]
    return table[np.lexsort((table[:, 0], table[:, 2]))]
