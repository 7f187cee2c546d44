"""Vector loops that NumPy would need temporary arrays for."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt


def add_multiple(double[::1] total, double multiple, const double[::1] values):
    """total += multiple * values"""
    cdef Py_ssize_t k
    with nogil:
        for k in range(total.shape[0]):
            total[k] += multiple * values[k]


def add_product(double[::1] total, const double[::1] weights, const double[::1] values):
    """total += weights * values"""
    cdef Py_ssize_t k
    with nogil:
        for k in range(total.shape[0]):
            total[k] += weights[k] * values[k]


def few_ratios_beyond(const double[::1] a, const double[::1] b, double factor, Py_ssize_t few):
    """Whether a and b differ by more than `factor`, either way, in at most `few` places."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(a.shape[0]):
            few -= a[k] > factor * b[k] or b[k] > factor * a[k]
            if few < 0:
                break
    return few >= 0


def weighted_max(const double[::1] values, const double[::1] weights):
    """max |values| * weights; infinite if any is NaN."""
    cdef Py_ssize_t k
    cdef double size, largest = 0, total = 0
    with nogil:
        for k in range(values.shape[0]):
            size = fabs(values[k]) * weights[k]
            largest, total = max(largest, size), total + size
    return largest if total < INFINITY else INFINITY


def max_norm(const double[::1] values):
    """Infinite if any value is NaN."""
    cdef Py_ssize_t k
    cdef double largest = 0, total = 0
    with nogil:
        for k in range(values.shape[0]):
            largest, total = max(largest, fabs(values[k])), total + fabs(values[k])
    return largest if total < INFINITY else INFINITY


def size_range(const double[::1] values):
    """The least and the largest absolute value."""
    cdef Py_ssize_t k
    cdef double least = INFINITY, largest = 0
    with nogil:
        for k in range(values.shape[0]):
            least, largest = min(least, fabs(values[k])), max(largest, fabs(values[k]))
    return least, largest


def inverse_capped_roots(const double[::1] values, double multiple, double cap):
    """1 / min(sqrt(multiple * values), cap), or 1 / cap where a value is not positive."""
    result = np.empty(values.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t k
    cdef double square
    with nogil:
        for k in range(values.shape[0]):
            square = multiple * values[k]
            out[k] = 1 / (sqrt(square) if 0 < square < cap * cap else cap)
    return result
