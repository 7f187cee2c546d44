"""Approximate minimum degree on the quotient graph (Amestoy, Davis and Duff, 1996).

An eliminated node becomes an *element*, which stands for the clique of its neighbours. Each
*variable* lists its elements first, then its neighbouring variables. Variables with equal lists
merge into one with a weight. The pivot is the variable with the least estimated new fill per
unit of weight (Rothberg and Eisenstat, 1998).
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef enum:
    NONE = -1
    DEAD = 0  # the stamp of an absorbed element


cdef class QuotientGraph:
    cdef Py_ssize_t n, used, remaining, lowest, n_ordered
    cdef int64_t stamp
    cdef int32_t[::1] pool  # all lists
    cdef int64_t[::1] start, stamps
    cdef int32_t[::1] length, n_elements, degree
    cdef int32_t[::1] weight  # 0: merged or eliminated; negative: in the pivot's element
    cdef int32_t[::1] head, after, before, bucket  # the queue; reused for hash chains
    cdef int32_t[::1] hash_head, next_member, last_member, order

    def __init__(self, const int64_t[::1] start, const int32_t[::1] neighbour, postponed):
        """The nodes in the mask `postponed` are left out."""
        cdef Py_ssize_t i, k, n = start.shape[0] - 1
        cdef const uint8_t[::1] left_out = postponed.view(np.uint8)
        self.n = n
        self.pool = np.empty(start[n] + start[n] // 2 + 2 * n + 1, np.int32)
        cdef int64_t[:, ::1] wide = np.ones((2, n + 1), np.int64)
        cdef int32_t[:, ::1] table = np.full((12, n + 1), NONE, np.int32)
        self.start, self.stamps = wide[0], wide[1]
        self.length, self.n_elements, self.degree = table[0], table[1], table[2]
        self.weight, self.head, self.after, self.before = table[3], table[4], table[5], table[6]
        self.bucket, self.hash_head, self.order = table[7], table[8], table[9]
        self.next_member, self.last_member = table[10], table[11]
        self.stamp = 2
        for i in range(n):
            self.weight[i] = not left_out[i]
            self.remaining += self.weight[i]
        for i in range(n):
            self.start[i] = self.used
            if self.weight[i]:
                for k in range(start[i], start[i + 1]):
                    self.pool[self.used] = neighbour[k]
                    self.used += self.weight[neighbour[k]]
            self.length[i] = self.degree[i] = self.used - self.start[i]
            self.n_elements[i], self.last_member[i] = 0, i
            if self.weight[i]:
                self.enqueue(i, self.degree[i])

    def eliminate(self, int64_t budget):
        """Eliminate until about `budget` list entries were read; True when no node is left."""
        cdef Py_ssize_t pivot
        with nogil:
            while self.remaining > 0 and budget > 0:
                while self.head[self.lowest] == NONE:
                    self.lowest += 1
                pivot = self.head[self.lowest]
                self.dequeue(pivot)
                self.emit(pivot, self.weight[pivot])
                self.form_element(pivot)
                self.measure_elements(pivot)
                budget -= self.update_variables(pivot)
                self.merge_twins(pivot)
                self.requeue(pivot)
        return self.remaining == 0

    def ordered(self):
        return np.array(self.order[:self.n_ordered], np.int64)

    cdef inline void enqueue(self, Py_ssize_t i, Py_ssize_t score) noexcept nogil:
        self.bucket[i], self.before[i], self.after[i] = score, NONE, self.head[score]
        if self.head[score] != NONE:
            self.before[self.head[score]] = i
        self.head[score] = i
        self.lowest = min(self.lowest, score)

    cdef inline void dequeue(self, Py_ssize_t i) noexcept nogil:
        if self.after[i] != NONE:
            self.before[self.after[i]] = self.before[i]
        if self.before[i] != NONE:
            self.after[self.before[i]] = self.after[i]
        else:
            self.head[self.bucket[i]] = self.after[i]

    cdef inline void emit(self, Py_ssize_t i, Py_ssize_t weight) noexcept nogil:
        self.remaining -= weight
        self.weight[i] = 0
        while i != NONE:
            self.order[self.n_ordered] = i
            self.n_ordered += 1
            i = self.next_member[i]

    cdef void compact(self) noexcept nogil:
        """Close the gaps in the pool. A negative entry marks where a live list starts."""
        cdef Py_ssize_t i, k, read = 0, write = 0
        for i in range(self.n):
            if self.length[i] > 0:
                k = self.start[i]
                self.start[i], self.pool[k] = self.pool[k], -i - 1
        while read < self.used:
            if self.pool[read] >= 0:
                read += 1
                continue
            i = -self.pool[read] - 1
            self.pool[read], self.start[i] = self.start[i], write
            for k in range(self.length[i]):
                self.pool[write + k] = self.pool[read + k]
            read += self.length[i]
            write += self.length[i]
        self.used = write

    cdef inline Py_ssize_t collect(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Append the live variables of a list that are not yet in the new element."""
        cdef Py_ssize_t k, i, total = 0
        for k in range(first, last):
            i = self.pool[k]
            if self.weight[i] > 0:
                total += self.weight[i]
                self.weight[i] = -self.weight[i]
                self.pool[self.used] = i
                self.used += 1
                self.dequeue(i)
        return total

    cdef void form_element(self, Py_ssize_t pivot) noexcept nogil:
        if self.used + self.remaining >= self.pool.shape[0]:
            self.compact()
        cdef Py_ssize_t k, e, size = 0, begin = self.used, first = self.start[pivot]
        for k in range(first, first + self.n_elements[pivot]):
            e = self.pool[k]
            size += self.collect(self.start[e], self.start[e] + self.length[e])
            self.stamps[e], self.length[e] = DEAD, 0
        size += self.collect(first + self.n_elements[pivot], first + self.length[pivot])
        self.start[pivot], self.length[pivot], self.degree[pivot] = begin, self.used - begin, size

    cdef void measure_elements(self, Py_ssize_t pivot) noexcept nogil:
        """Leave in stamps[e] - stamp the weight of element e outside the pivot's element."""
        cdef Py_ssize_t k, p, i, e, weight
        cdef int64_t stamp = self.stamp
        for k in range(self.start[pivot], self.start[pivot] + self.length[pivot]):
            i = self.pool[k]
            weight = -self.weight[i]
            for p in range(self.start[i], self.start[i] + self.n_elements[i]):
                e = self.pool[p]
                if self.stamps[e] >= stamp:
                    self.stamps[e] -= weight
                elif self.stamps[e] != DEAD:
                    self.stamps[e] = stamp + self.degree[e] - weight

    cdef int64_t update_variables(self, Py_ssize_t pivot) noexcept nogil:
        """Prune each neighbour's list, bound its degree outside the element, and hash it."""
        cdef Py_ssize_t k, p, i, other, first, write, elements
        cdef int64_t outside, checksum, read = 1, stamp = self.stamp
        for k in range(self.start[pivot], self.start[pivot] + self.length[pivot]):
            i = self.pool[k]
            first = write = self.start[i]
            outside = checksum = 0
            read += self.length[i]
            for p in range(first, first + self.n_elements[i]):
                other = self.pool[p]
                if self.stamps[other] > stamp:
                    outside += self.stamps[other] - stamp
                    checksum += other
                    self.pool[write] = other
                    write += 1
                else:
                    self.stamps[other], self.length[other] = DEAD, 0
            elements = write - first
            for p in range(first + self.n_elements[i], first + self.length[i]):
                other = self.pool[p]
                if self.weight[other] > 0:
                    outside += self.weight[other]
                    checksum += other
                    self.pool[write] = other
                    write += 1
            if write == first:  # nothing but the new element: it goes with the pivot for free
                self.degree[pivot] += self.weight[i]
                self.length[i] = 0
                self.emit(i, -self.weight[i])
                continue
            # The list lost the pivot or one of its elements, so there is room for one entry.
            self.pool[write] = self.pool[first + elements]
            self.pool[first + elements] = self.pool[first]
            self.pool[first] = pivot
            self.n_elements[i], self.length[i] = elements + 1, write - first + 1
            self.degree[i] = min(self.degree[i], outside)
            self.bucket[i] = checksum % self.n
            self.after[i] = self.hash_head[self.bucket[i]]
            self.hash_head[self.bucket[i]] = i
        self.stamp += self.n + 1
        return read

    cdef inline bint has_stamped_list(self, Py_ssize_t j, Py_ssize_t like) noexcept nogil:
        cdef Py_ssize_t p
        if self.length[j] != self.length[like] or self.n_elements[j] != self.n_elements[like]:
            return False
        for p in range(self.start[j] + 1, self.start[j] + self.length[j]):
            if self.stamps[self.pool[p]] != self.stamp:
                return False
        return True

    cdef void merge_twins(self, Py_ssize_t pivot) noexcept nogil:
        cdef Py_ssize_t k, p, i, j, previous, chain
        for k in range(self.start[pivot], self.start[pivot] + self.length[pivot]):
            if self.weight[self.pool[k]] == 0:
                continue
            chain = self.bucket[self.pool[k]]
            i = self.hash_head[chain]
            self.hash_head[chain] = NONE
            while i != NONE and self.after[i] != NONE:
                for p in range(self.start[i] + 1, self.start[i] + self.length[i]):
                    self.stamps[self.pool[p]] = self.stamp
                previous, j = i, self.after[i]
                while j != NONE:
                    if self.has_stamped_list(j, i):
                        self.weight[i] += self.weight[j]
                        self.weight[j] = self.length[j] = 0
                        self.next_member[self.last_member[i]] = j
                        self.last_member[i] = self.last_member[j]
                        self.after[previous] = self.after[j]
                    else:
                        previous = j
                    j = self.after[j]
                self.stamp += 1
                i = self.after[i]

    cdef void requeue(self, Py_ssize_t pivot) noexcept nogil:
        cdef Py_ssize_t k, i, weight, first = self.start[pivot], write = first
        cdef double degree, clique
        for k in range(first, first + self.length[pivot]):
            i = self.pool[k]
            weight = -self.weight[i]
            if weight == 0:
                continue
            self.weight[i] = weight
            self.degree[i] = min(self.degree[i] + self.degree[pivot], self.remaining) - weight
            degree, clique = self.degree[i], self.degree[pivot] - weight
            # The root of the fill keeps the score on the scale of a degree.
            self.enqueue(i, <Py_ssize_t>sqrt((degree * degree - clique * clique) / weight))
            self.pool[write] = i
            write += 1
        self.length[pivot], self.used = write - first, write
