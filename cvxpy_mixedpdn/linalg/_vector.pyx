"""Vector loops that NumPy would need temporary arrays for."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t


cpdef add_multiple(total, double multiple, values):
    """total += multiple * values"""
    cdef Py_ssize_t k, n = len(total)
    cdef double* out = writable(total, n)
    cdef const double* v = readable(values, n)
    with nogil:
        for k in range(n):
            out[k] += multiple * v[k]


def between(first, second, double fraction):
    """first + fraction * (second - first)"""
    cdef Py_ssize_t k, n = len(first)
    result = np.empty(n)
    cdef double* out = writable(result, n)
    cdef const double* a = readable(first, n)
    cdef const double* b = readable(second, n)
    with nogil:
        for k in range(n):
            out[k] = a[k] + fraction * (b[k] - a[k])
    return result


def few_ratios_beyond(const double[::1] a, const double[::1] b, double factor, Py_ssize_t few):
    """Whether a and b differ by more than `factor`, either way, in at most `few` places."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(a.shape[0]):
            few -= a[k] > factor * b[k] or b[k] > factor * a[k]
            if few < 0:
                break
    return few >= 0


def median_ratio(first, second, const int64_t[:] places, double tolerance):
    """Of first / second in these places, and the fraction of ratios that differ from it."""
    cdef Py_ssize_t k, differing = 0, n = places.shape[0]
    cdef const double* a = readable(first, len(first))
    cdef const double* b = readable(second, len(first))
    ratios = np.empty(n)
    cdef double* ratio = writable(ratios, n)
    for k in range(n):
        ratio[k] = a[places[k]] / b[places[k]]
    ratios.sort()
    for k in range(n):
        differing += fabs(ratio[k] - ratio[n // 2]) > tolerance * ratio[k]
    return (ratio[n // 2], differing / <double>n) if n else (1.0, 1.0)


def weighted_max(values, weights):
    """max |values| * weights; infinite if any is NaN."""
    cdef Py_ssize_t n = len(values)
    cdef const double* v = readable(values, n)
    cdef const double* w = readable(weights, n)
    with nogil:
        largest = largest_size(v, w, n)
    return largest


def max_norm(values):
    """Infinite if any value is NaN."""
    cdef Py_ssize_t n = len(values)
    cdef const double* v = readable(values, n)
    with nogil:
        largest = largest_size(v, NULL, n)
    return largest


def inverse_capped_roots(values, double multiple, double cap):
    """1 / min(sqrt(multiple * values), cap), or 1 / cap where a value is not positive."""
    cdef Py_ssize_t k, n = len(values)
    result = np.empty(n)
    cdef double* out = writable(result, n)
    cdef const double* v = readable(values, n)
    cdef double square
    with nogil:
        for k in range(n):
            square = multiple * v[k]
            out[k] = 1 / (sqrt(square) if 0 < square < cap * cap else cap)
    return result


def plus_product(start, weights, values):
    """start + weights * values"""
    cdef Py_ssize_t k, n = len(start)
    result = np.empty(n)
    cdef double* out = writable(result, n)
    cdef const double* a = readable(start, n)
    cdef const double* w = readable(weights, n)
    cdef const double* v = readable(values, n)
    with nogil:
        for k in range(n):
            out[k] = a[k] + w[k] * v[k]
    return result


def sized_inner(first, second):
    """|first|' |second|"""
    cdef Py_ssize_t k, n = len(first)
    cdef const double* a = readable(first, n)
    cdef const double* b = readable(second, n)
    cdef double total = 0
    with nogil:
        for k in range(n):
            total += fabs(a[k] * b[k])
    return total


def finite_range(*vectors):
    """The least and the largest size that is neither zero nor infinite; else inf and 0."""
    cdef Py_ssize_t k
    cdef const double* values
    cdef double least = INFINITY, largest = 0
    for vector in vectors:
        values = readable(vector, len(vector))
        for k in range(len(vector)):
            if 0 < fabs(values[k]) < INFINITY:
                least, largest = min(least, fabs(values[k])), max(largest, fabs(values[k]))
    return least, largest


def zeroed_below(values, double threshold):
    """With zero for each value whose size is not above the threshold."""
    cdef Py_ssize_t k, n = len(values)
    result = np.empty(n)
    cdef double* out = writable(result, n)
    cdef const double* v = readable(values, n)
    with nogil:
        for k in range(n):
            out[k] = v[k] if fabs(v[k]) > threshold else 0
    return result
