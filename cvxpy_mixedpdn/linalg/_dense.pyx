"""Loops over a C-ordered array, whose rows are called lines."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t


def counts(const double[:, ::1] lines):
    """The nonzeros along each line and across the lines, and whether all entries are finite."""
    along, across = np.empty(lines.shape[0], np.int64), np.zeros(lines.shape[1])
    cdef int64_t[::1] own = along
    cdef double[::1] other = across
    cdef Py_ssize_t i, k, zeros
    cdef bint finite = True
    with nogil:
        for k in range(lines.shape[0]):
            zeros = 0
            for i in range(lines.shape[1]):
                if lines[k, i] == 0:
                    other[i] += 1
                    zeros += 1
                elif not fabs(lines[k, i]) < INFINITY:
                    finite = False
            own[k] = lines.shape[1] - zeros
    return along, lines.shape[0] - across.astype(np.int64), finite


def sized_sums_along(const double[:, ::1] lines, const double[::1] x):
    """lines x and |lines| |x|"""
    sums, sizes = np.empty(lines.shape[0]), np.empty(lines.shape[0])
    cdef double[::1] totals = sums, magnitudes = sizes
    cdef Py_ssize_t i, k
    cdef double term, total, size
    with nogil:
        for k in range(lines.shape[0]):
            total = size = 0
            for i in range(lines.shape[1]):
                term = lines[k, i] * x[i]
                total += term
                size += fabs(term)
            totals[k], magnitudes[k] = total, size
    return sums, sizes


def sized_sums_across(const double[:, ::1] lines, const double[::1] x):
    """lines' x and |lines|' |x|"""
    sums, sizes = np.zeros(lines.shape[1]), np.zeros(lines.shape[1])
    cdef double[::1] total = sums, size = sizes
    cdef Py_ssize_t i, k
    cdef double term, factor
    with nogil:
        for k in range(lines.shape[0]):
            factor = x[k]
            if factor != 0:
                for i in range(lines.shape[1]):
                    term = lines[k, i] * factor
                    total[i] += term
                    size[i] += fabs(term)
    return sums, sizes
