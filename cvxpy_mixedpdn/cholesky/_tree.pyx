"""The graph of a symmetric matrix, its elimination tree, and the factor's column counts."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

cdef enum:
    NONE = -1


def adjacency(const int64_t[::1] start, const int32_t[::1] row):
    """Both triangles, without the diagonal, of a lower pattern whose columns begin with it."""
    cdef Py_ssize_t i, j, k, n = start.shape[0] - 1
    offsets, neighbours = np.zeros(n + 1, np.int64), np.empty(2 * (start[n] - n), np.int32)
    cdef int64_t[::1] first = offsets, free = np.empty(n, np.int64)
    cdef int32_t[::1] out = neighbours
    with nogil:
        for j in range(n):
            first[j + 1] += first[j] + start[j + 1] - start[j] - 1
            free[j] = first[j]
            for k in range(start[j] + 1, start[j + 1]):
                first[row[k] + 1] += 1
        for j in range(n):
            for k in range(start[j] + 1, start[j + 1]):
                i = row[k]
                out[free[i]], out[free[j]] = j, i
                free[i] += 1
                free[j] += 1
    return offsets, neighbours


def inverse_permutation(order):
    position = np.empty(len(order), np.int64)
    position[order] = np.arange(len(order))
    return position


def elimination_tree(const int64_t[::1] start, const int32_t[::1] neighbour, order):
    """Liu's algorithm. Returns an equivalent order that is a postorder, and parents in it."""
    cdef const int64_t[::1] node = order, position = inverse_permutation(order)
    cdef Py_ssize_t i, j, k, following, n = node.shape[0]
    cdef int64_t[:, ::1] table = np.full((4, n + 1), NONE, np.int64)
    cdef int64_t[::1] parent = table[0], shortcut = table[1], size = table[2], label = table[3]
    new_order, new_parent = np.empty(n, np.int64), np.empty(n, np.int64)
    cdef int64_t[::1] out_node = new_order, out_parent = new_parent
    with nogil:
        for j in range(n):
            parent[j], size[j] = n, 1
            for k in range(start[node[j]], start[node[j] + 1]):
                i = position[neighbour[k]]
                while NONE < i < j:
                    following = shortcut[i]
                    shortcut[i] = j
                    if following == NONE:
                        parent[i] = j
                        size[j] += size[i]
                    i = following
        # Hand each subtree a range of labels, from the top; shortcut is where the next one ends.
        shortcut[n], label[n] = n - 1, NONE
        for j in range(n - 1, -1, -1):
            label[j] = shortcut[parent[j]]
            shortcut[parent[j]] -= size[j]
            shortcut[j] = label[j] - 1
            out_node[label[j]], out_parent[label[j]] = node[j], label[parent[j]]
    return new_order, new_parent


def column_counts(
    const int64_t[::1] start, const int32_t[::1] neighbour, order, const int64_t[::1] parent
):
    """Entries in each column of the factor, diagonal included (Gilbert, Ng and Peyton, 1994).

    Row i of the factor is a subtree. Adding one at each of its leaves, and taking one off where
    consecutive leaves meet and above i, makes every sum over descendants a column count.
    """
    cdef const int64_t[::1] node = order, position = inverse_permutation(order)
    cdef Py_ssize_t i, j, k, meeting, n = node.shape[0]
    cdef int64_t[:, ::1] table = np.full((4, n), NONE, np.int64)
    cdef int64_t[::1] first = table[0], last_seen = table[1], last_leaf = table[2], top = table[3]
    counts = np.zeros(n, np.int64)
    cdef int64_t[::1] count = counts
    with nogil:
        for j in range(n):
            top[j] = j
            if first[j] == NONE:
                first[j] = j
                count[j] += 1
            if parent[j] != NONE and first[parent[j]] == NONE:
                first[parent[j]] = first[j]
        for j in range(n):
            for k in range(start[node[j]], start[node[j] + 1]):
                i = position[neighbour[k]]
                if i < j:
                    continue
                if last_seen[i] < first[j]:
                    count[j] += 1
                    meeting = last_leaf[i]
                    if meeting != NONE:
                        while top[meeting] != meeting:
                            top[meeting] = top[top[meeting]]
                            meeting = top[meeting]
                        count[meeting] -= 1
                    last_leaf[i] = j
                last_seen[i] = j
            if parent[j] != NONE:
                top[j] = parent[j]
                count[parent[j]] -= 1
        for j in range(n):
            if parent[j] != NONE:
                count[parent[j]] += count[j]
    return counts


def rooted_at(
    const int64_t[::1] start, const int32_t[::1] neighbour, order, const int64_t[::1] parent,
    Py_ssize_t centre
):
    """An order with no more fill, in which the clique of column `centre` comes last (Liu, 1988).

    The path from there to the root is turned round: of its nodes, those that first appear in a
    higher column of the path go earlier.
    """
    cdef const int64_t[::1] node = order, position = inverse_permutation(order)
    cdef Py_ssize_t j, k, n = node.shape[0]
    appearances = np.full(n, n, np.int64)
    cdef int64_t[::1] appears = appearances, joins = np.full(n, n, np.int64)
    with nogil:
        j = centre
        while j != NONE:
            joins[j], appears[j], j = j, j, parent[j]
        for j in range(n - 1, -1, -1):
            if joins[j] != j and parent[j] != NONE:
                joins[j] = joins[parent[j]]
        j = centre
        while j != NONE:
            for k in range(start[node[j]], start[node[j] + 1]):
                appears[j] = min(appears[j], joins[position[neighbour[k]]])
            j = parent[j]
    return order[np.argsort(-appearances, kind="stable")]


def middle_of_chain(const int64_t[::1] parent, const int64_t[::1] count):
    """The lowest column whose subtree has half of the factor, and the entries from it upwards."""
    cdef Py_ssize_t j, centre = 0, n = parent.shape[0]
    cdef int64_t total = np.sum(count), above = 0
    cdef int64_t[::1] below = np.array(count)
    for centre in range(n):
        if 2 * below[centre] >= total:
            break
        if parent[centre] != NONE:
            below[parent[centre]] += below[centre]
    j = centre
    while j != NONE:
        above, j = above + count[j], parent[j]
    return centre, above
