"""Exponential and power cones, or their duals, with three entries each in one vector.

An exponential cone is y exp(x / y) <= z, and has the exponent zero. A power cone is
x^a y^(1 - a) >= |z|.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from ..linalg._vector cimport readable, writable
from ..runtime._team cimport shares_of
from ._barriers cimport belongs, dot3, fill3, from_dual, margin, normal
from ._jobs cimport Job, least_of

cdef double STEP_ACCURACY = 1e-5
cdef double LEAST_SHORTFALL = 1e-40  # as a fraction of the largest entry
cdef enum:
    MAX_TRIALS = 60
    BISECTIONS = 14  # of the shortfall's logarithm, which leave it within a hundredth


cdef class NonsymmetricCones:
    def __init__(self, exponents, bint is_dual=False):
        self.exponents = self.alpha = exponents
        self.count, self.is_dual = len(exponents), is_dual
        self.size = self.degree = 3 * self.count
        self.sizes = np.full(self.count, 3, np.int64)

    def __reduce__(self):
        return NonsymmetricCones, (self.exponents, self.is_dual)

    def dual(self):
        return NonsymmetricCones(self.exponents, not self.is_dual)

    def centre(self):
        """The point e of each cone with -F'(e) = e, which lies in its dual as well."""
        result = np.empty(self.size)
        cdef double* e = writable(result, self.size)
        cdef Py_ssize_t k
        for k in range(self.count):
            centre_of(self.alpha[k], e + 3 * k)
        return result

    def shortfall(self, vector):
        """The least multiple of e, if any, that brings the vector into the cones."""
        cdef double most = 0
        cdef const double* v = readable(vector, self.size)
        cdef Py_ssize_t k
        for k in range(self.count):
            most = self.lacking(k, v, most)
        return most

    def raised(self, vector, sizes=None):
        """The vector, moved along e into each cone.

        `sizes` has each entry's terms. Each gains what the others' rounding can move it by.
        """
        result = vector.copy()
        cdef double* out = writable(result, self.size)
        cdef double* terms = NULL if sizes is None else writable(sizes, self.size)
        cdef double e[3]
        cdef double s[3]
        cdef double n[3]
        cdef double lacking, at_stake
        cdef Py_ssize_t i, k
        for k in range(self.count):
            lacking = self.lacking(k, out, 0)
            if lacking == 0:
                continue
            centre_of(self.alpha[k], e)
            for i in range(3):
                out[3 * k + i] += lacking * e[i]
            if terms:
                self.load(k, out, s)
                normal(self.alpha[k], s, n)
                if self.is_dual:
                    from_dual(self.alpha[k], n)
                at_stake = 0
                for i in range(3):
                    at_stake += fabs(n[i]) * terms[3 * k + i] / dot3(n, e)
                for i in range(3):
                    terms[3 * k + i] += at_stake * fabs(e[i])
        return result

    def longest_step(self, vector, step, double limit):
        """Up to `limit`, from a vector inside the cones."""
        cdef Job job
        job.owner = <void*>self
        job.first, job.second = readable(vector, self.size), readable(step, self.size)
        return least_of(shorten, &job, self.count, shares_of(20 * self.count), limit)

    cdef void load(self, Py_ssize_t k, const double* vector, double* out) noexcept nogil:
        """The k-th cone's entries, mapped to the primal cone."""
        fill3(out, vector[3 * k], vector[3 * k + 1], vector[3 * k + 2])
        if self.is_dual:
            from_dual(self.alpha[k], out)

    cdef double lacking(self, Py_ssize_t k, const double* vector, double least) noexcept nogil:
        """The k-th cone's shortfall, or `least` if that is enough."""
        cdef double alpha = self.alpha[k], low, high, middle
        cdef double s[3]
        cdef double e[3]
        cdef Py_ssize_t _
        self.load(k, vector, s)
        centre_of(alpha, e)
        if self.is_dual:
            from_dual(alpha, e)
        if margin_at(alpha, s, e, least) > 0 or belongs(alpha, s):
            return least
        high = 4 * (fabs(s[0]) + fabs(s[1]) + fabs(s[2]))
        low = LEAST_SHORTFALL * high
        for _ in range(BISECTIONS):
            middle = sqrt(low) * sqrt(high)
            if margin_at(alpha, s, e, middle) > 0:
                high = middle
            else:
                low = middle
        return high


cdef void shorten(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef const double* alpha = &(<NonsymmetricCones>job.owner).alpha[0]
    cdef bint is_dual = (<NonsymmetricCones>job.owner).is_dual
    cdef double limit = job.out[share]
    cdef double v[3]
    cdef double s[3]
    cdef double d[3]
    cdef Py_ssize_t i, k
    for k in range(begin, end):
        for i in range(3):
            v[i] = job.first[3 * k + i] + limit * job.second[3 * k + i]
        if is_dual:
            from_dual(alpha[k], v)
        if not margin(alpha[k], v) > 0:
            (<NonsymmetricCones>job.owner).load(k, job.first, s)
            (<NonsymmetricCones>job.owner).load(k, job.second, d)
            limit = boundary(alpha[k], s, d, limit)
    job.out[share] = limit


cdef inline void centre_of(double alpha, double* e) noexcept nogil:
    if alpha:
        fill3(e, sqrt(1 + alpha), sqrt(2 - alpha), 0)
    else:
        fill3(e, -0.8278383990656786, 0.8051020015847954, 1.2909277098569580)


cdef inline double margin_at(
    double alpha, const double* s, const double* d, double length
) noexcept nogil:
    cdef double v[3]
    fill3(v, s[0] + length * d[0], s[1] + length * d[1], s[2] + length * d[2])
    return margin(alpha, v)


cdef double boundary(double alpha, const double* s, const double* d, double high) noexcept nogil:
    """A length just short of where s + length * d leaves the cone, which it has by `high`.

    The margin is concave, so a chord meets zero inside the cone. Halving the value at an end that
    stays (the Illinois rule) brings that end in as well.
    """
    cdef double low = 0, inside = margin(alpha, s), outside = margin_at(alpha, s, d, high)
    cdef double trial, value
    cdef Py_ssize_t i, _, moved = 0
    if not inside > 0:
        return 0
    for i in range(alpha == 0, 2 + (alpha == 0)):
        if s[i] + high * d[i] <= 0:
            high = -s[i] / d[i]
    for _ in range(MAX_TRIALS):
        if high - low <= STEP_ACCURACY * high:
            break
        trial = low + (high - low) * (inside / (inside - outside) if outside > -INFINITY else 0.9)
        trial = min(max(trial, low + STEP_ACCURACY / 2 * high), high - STEP_ACCURACY / 2 * high)
        value = margin_at(alpha, s, d, trial)
        if value > 0:
            low, inside, outside, moved = trial, value, outside / (1 + (moved > 0)), 1
        else:
            high, outside, inside, moved = trial, value, inside / (1 + (moved < 0)), -1
    return low
