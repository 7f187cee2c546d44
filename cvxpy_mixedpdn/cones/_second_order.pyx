"""Second-order cones, whose entries lie one after another in a vector.

A plain cone is t >= |r|, with its *head* t first. A rotated one is 2 p q >= |r|^2, with p and q
first. That is the plain cone of t = (p + q) / sqrt(2) and (p - q) / sqrt(2), but keeps the digits
of the smaller of p and q. Both are their own duals.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from ..linalg._vector cimport inner, readable, writable
from ..runtime._team cimport shares_of
from ._jobs cimport Job, least_of

from ..linalg._csc import offsets_of

cdef double ROOT_HALF = sqrt(0.5)
cdef double ROUNDING = 1e-15  # of a head's square
# A long cone's product aims at several times mu. Among thousands of bounds it would otherwise
# reach its curved boundary early, and then block the steps.
cdef double ENTRIES_PER_DEGREE = 16


cdef class SecondOrderCones:
    def __init__(self, sizes, rotated):
        self.sizes, self.rotated = sizes, rotated
        self.starts = offsets_of(sizes)
        self.start, self.is_rotated = self.starts, rotated.view(np.uint8)
        self.count, self.size = len(sizes), self.start[len(sizes)]
        self.degrees = self.degree = np.maximum(sizes / ENTRIES_PER_DEGREE, 1)

    def __reduce__(self):
        return SecondOrderCones, (self.sizes, self.rotated)

    def shortfall(self, vector):
        """The least multiple of e, if any, that brings the vector into the cones."""
        cdef const double* given = readable(vector, self.size)
        cdef const double* v
        cdef double head, tail, most = 0
        cdef Py_ssize_t k, n
        for k in range(self.count):
            v, n = given + self.start[k], self.start[k + 1] - self.start[k]
            if self.is_rotated[k]:
                head = ROOT_HALF * (v[0] + v[1])
                tail = sqrt((v[0] - v[1]) ** 2 / 2 + inner(v + 2, v + 2, n - 2))
            else:
                head, tail = v[0], sqrt(inner(v + 1, v + 1, n - 1))
            most = max(most, tail - head)
        return most

    def determinants(self, vector):
        result = np.empty(self.count)
        cdef double* out = writable(result, self.count)
        cdef const double* v = readable(vector, self.size)
        cdef Py_ssize_t k, n
        for k in range(self.count):
            n = self.start[k + 1] - self.start[k]
            out[k] = determinant(v + self.start[k], n, self.is_rotated[k])
        return result

    def centre(self):
        """The identity e of each cone."""
        e, heads = np.zeros(self.size), self.starts[:self.count]
        e[heads] = np.where(self.rotated, ROOT_HALF, 1.0)
        e[heads[self.rotated] + 1] = ROOT_HALF
        return e

    def raised(self, vector, sizes=None):
        """The vector with each head raised until it is in its cone; of p and q, the smaller.

        `sizes` has each entry's terms. A head's gain those of the tail that it is compared with.
        """
        result = vector.copy()
        cdef double* out = writable(result, self.size)
        cdef double* terms = NULL if sizes is None else writable(sizes, self.size)
        cdef double* v
        cdef double tail, slope
        cdef Py_ssize_t k, n, first, heads, small
        for k in range(self.count):
            first, heads = self.start[k], 1 + self.is_rotated[k]
            v, n = out + first, self.start[k + 1] - first - heads
            tail, small, slope = sqrt(inner(v + heads, v + heads, n)), 0, 1
            if self.is_rotated[k]:
                small = v[1] < v[0]
                v[1 - small] = max(v[1 - small], ROOT_HALF * tail)
                slope = tail / v[1 - small] if tail > 0 else 0
                v[small] = max(v[small], slope * tail / 2)
            else:
                v[0] = max(v[0], tail)
            if terms:
                first += heads
                terms[first - heads + small] += slope * sqrt(inner(terms + first, terms + first, n))
        return result

    def misalignment(self, primal, dual, double least):
        """The tails' lengths in the Jordan products, over `least` plus the heads' products."""
        cdef const double* x = readable(primal, self.size)
        cdef const double* z = readable(dual, self.size)
        cdef double total = 0, squares, x_head, z_head
        cdef Py_ssize_t i, k, p
        for k in range(self.count):
            p = self.start[k]
            x_head, z_head, squares = x[p], z[p], 0
            if self.is_rotated[k]:
                x_head, z_head = ROOT_HALF * (x[p] + x[p + 1]), ROOT_HALF * (z[p] + z[p + 1])
                squares = (x[p] * z[p] - x[p + 1] * z[p + 1]) ** 2
            for i in range(p + 1 + self.is_rotated[k], self.start[k + 1]):
                squares += (x_head * z[i] + z_head * x[i]) ** 2
            total, least = total + sqrt(squares), least + x_head * z_head
        return total / least

    def longest_step(self, vector, step, double limit):
        """Up to `limit`, from a vector inside the cones."""
        cdef Job job
        job.owner = <void*>self
        job.first, job.second = readable(vector, self.size), readable(step, self.size)
        return least_of(shorten, &job, self.count, shares_of(10 * self.count), limit)


cdef void shorten(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef const int64_t* start = &(<SecondOrderCones>job.owner).start[0]
    cdef const double* v
    cdef const double* d
    cdef double a, b, c, limit = job.out[share]
    cdef Py_ssize_t k, n
    cdef bint rotated
    for k in range(begin, end):
        v, d, n = job.first + start[k], job.second + start[k], start[k + 1] - start[k]
        rotated = (<SecondOrderCones>job.owner).is_rotated[k]
        a, b = determinant(d, n, rotated), form(v, d, n, rotated)
        c = least_determinant(v, n, rotated)
        if not min(c + limit * b, c + limit * (2 * b + limit * a)) > 0:
            limit = min(limit, first_root(a, b, c))
    job.out[share] = limit


cdef inline double form(
    const double* a, const double* b, Py_ssize_t n, bint rotated
) noexcept nogil:
    """a'J b, where v'J v is the determinant."""
    if rotated:
        return a[0] * b[1] + a[1] * b[0] - inner(a + 2, b + 2, n - 2)
    return a[0] * b[0] - inner(a + 1, b + 1, n - 1)


cdef inline double determinant(const double* v, Py_ssize_t n, bint rotated) noexcept nogil:
    """t^2 - |r|^2, or 2 p q - |r|^2"""
    return form(v, v, n, rotated)


cdef double least_determinant(const double* v, Py_ssize_t n, bint rotated) noexcept nogil:
    """Of an iterate, which counts as inside its cone even where rounding says otherwise."""
    return max(determinant(v, n, rotated), ROUNDING * v[0] * v[<int>rotated])


cdef inline double first_root(double a, double b, double c) noexcept nogil:
    """The least positive s with a s^2 + 2 b s + c = 0, for c > 0."""
    if not c > 0:
        return 0
    # A line through a point of the cone always has real roots, but for rounding.
    cdef double root = sqrt(max(b * b - a * c, 0))
    if b < 0:
        return c / (root - b)
    return (b + root) / fabs(a) if a < 0 else INFINITY
