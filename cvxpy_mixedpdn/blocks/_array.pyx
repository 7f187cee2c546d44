"""Loops over a C-ordered array, whose rows are called lines. Each works along or across them."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t

from ..runtime._machine cimport vectorized
from ..linalg._vector cimport size_bits

cdef enum:
    LOG_SHIFT = 32  # the bits that are left of a size are 2^20 (log2 + 1023), to within 0.09
cdef int64_t NO_SIZE = 0x7FF0000000000000  # infinity


def survey(const double[:, ::1] lines):
    """Along and across the lines: the nonzeros, the sum of their log2, and the extreme sizes."""
    cdef Py_ssize_t k, n = lines.shape[1]
    along, across = np.zeros((lines.shape[0], 4), np.int64), np.zeros((4, n), np.int64)
    across[3] = NO_SIZE
    cdef int64_t[:, ::1] own = along, other = across
    with nogil:
        for k in range(lines.shape[0]):
            survey_line(&lines[k, 0], n, &own[k, 0], &other[0, 0])
    return [
        np.array([counts, logs / 2**20 - 1023 * counts, most.view(float), least.view(float)])
        for counts, logs, most, least in (along.T, across)
    ]


cdef vectorized survey_line(
    const double* line, Py_ssize_t n, int64_t* along, int64_t* across
) noexcept nogil:
    cdef int64_t bits, count = 0, logs = 0, largest = 0, least = NO_SIZE
    cdef Py_ssize_t i
    for i in range(n):
        bits = size_bits(line[i])
        count, logs, largest = count + (bits != 0), logs + high(bits), max(largest, bits)
        across[i] += bits != 0
        across[n + i] += high(bits)
        across[2 * n + i] = max(across[2 * n + i], bits)
        bits = bits if bits else NO_SIZE
        least, across[3 * n + i] = min(least, bits), min(across[3 * n + i], bits)
    along[0], along[1], along[2], along[3] = count, logs, largest, least


cdef inline int64_t high(int64_t bits) noexcept nogil:
    return <unsigned long long>bits >> LOG_SHIFT


def largest(const double[:, ::1] lines, const double[::1] own_scale, const double[::1] scale):
    """Along and across the lines, the largest size when each has its own scale and `scale`."""
    along, across = np.zeros(lines.shape[0], np.int64), np.zeros(lines.shape[1], np.int64)
    cdef int64_t[::1] own = along, other = across
    cdef Py_ssize_t k
    with nogil:
        for k in range(lines.shape[0]):
            scan_line(&lines[k, 0], own_scale[k], &scale[0], lines.shape[1], &own[k], &other[0])
    return along.view(float), across.view(float)


cdef vectorized scan_line(
    const double* line, double factor, const double* scale, Py_ssize_t n, int64_t* along,
    int64_t* across
) noexcept nogil:
    cdef int64_t bits, most = 0
    cdef Py_ssize_t i
    for i in range(n):
        bits = size_bits(line[i] * scale[i] * factor)
        most, across[i] = max(most, bits), max(across[i], bits)
    along[0] = most


def sums_along(const double[:, ::1] lines, const double[:, ::1] x, bint pattern):
    """lines x[0], and below it |lines| x[1]. With `pattern`, each nonzero counts as one."""
    both = np.empty((2, lines.shape[0]))
    cdef double[:, ::1] out = both
    cdef Py_ssize_t k
    with nogil:
        for k in range(lines.shape[0]):
            sum_line(&lines[k, 0], &x[0, 0], lines.shape[1], pattern, &out[0, k], &out[1, k])
    return both


cdef vectorized sum_line(
    const double* line, const double* x, Py_ssize_t n, bint pattern, double* total, double* size
) noexcept nogil:
    cdef double value, terms = 0, sizes = 0
    cdef Py_ssize_t i
    for i in range(n):
        value = entry(line[i], pattern)
        terms, sizes = terms + value * x[i], sizes + fabs(value) * x[n + i]
    total[0], size[0] = terms, sizes


def sums_across(const double[:, ::1] lines, const double[:, ::1] x, bint pattern):
    """The same for the transpose."""
    both = np.zeros((2, lines.shape[1]))
    cdef double[:, ::1] out = both
    cdef Py_ssize_t k
    with nogil:
        for k in range(lines.shape[0]):
            if x[1, k] != 0:
                add_line(&lines[k, 0], x[0, k], x[1, k], lines.shape[1], pattern, &out[0, 0])
    return both


cdef vectorized add_line(
    const double* line, double factor, double size, Py_ssize_t n, bint pattern, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double value
    for i in range(n):
        value = entry(line[i], pattern)
        out[i] += value * factor
        out[n + i] += fabs(value) * size


cdef inline double entry(double value, bint pattern) noexcept nogil:
    return 1.0 if pattern and value != 0 else value
