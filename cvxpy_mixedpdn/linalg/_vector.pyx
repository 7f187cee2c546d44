"""Reductions that NumPy would need temporary arrays for."""

from libc.math cimport INFINITY, fabs


def weighted_max(const double[::1] values, const double[::1] weights):
    """max |values| * weights; infinite if any is NaN."""
    cdef Py_ssize_t k
    cdef double size, largest = 0, total = 0
    with nogil:
        for k in range(values.shape[0]):
            size = fabs(values[k]) * weights[k]
            largest, total = max(largest, size), total + size
    return largest if total < INFINITY else INFINITY
