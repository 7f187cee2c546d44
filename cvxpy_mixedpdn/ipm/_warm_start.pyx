"""The loops of a warm start."""

from numpy import empty

from libc.math cimport fabs, sqrt

from ..linalg._vector cimport readable, writable


def pairs_at(distances, reduced_costs, widths):
    """A point's primal and dual vectors, from x - l and z - w; and the sum of |their products|."""
    cdef Py_ssize_t j, n = len(distances), k = len(widths)
    primal, dual = empty(n + k), empty(n + k)
    cdef const double* x = readable(distances, n)
    cdef const double* z = readable(reduced_costs, n)
    cdef const double* u = readable(widths, k)
    cdef double* p = writable(primal, n + k)
    cdef double* d = writable(dual, n + k)
    cdef double total = 0
    for j in range(n):
        p[j], d[j] = x[j], z[j]
    for j in range(n - k, n):
        p[j + k], d[j], d[j + k] = u[j - n + k] - x[j], max(z[j], 0), max(-z[j], 0)
    for j in range(n + k):
        total += fabs(p[j] * d[j])
    return primal, dual, total


def shift_inside(primal, dual, Py_ssize_t n_free, double mu, double largest):
    """Cut z to `largest`, mirror what is negative, then give a typical pair the product mu."""
    cdef Py_ssize_t j, at_bound = 0, size = len(primal)
    cdef double* x = writable(primal, size)
    cdef double* z = writable(dual, size)
    cdef double typical_x = 0, typical_z = 0
    for j in range(n_free):
        z[j] = 0
    for j in range(n_free, size):
        x[j], z[j] = fabs(x[j]), fabs(min(z[j], largest))
        if z[j] > x[j]:
            typical_z, at_bound = typical_z + z[j], at_bound + 1
        else:
            typical_x += x[j]
    # Where one side is all zero, as z is for a zero objective, the root of mu stands in.
    typical_x = max(typical_x / max(size - n_free - at_bound, 1), sqrt(mu))
    typical_z = max(typical_z / max(at_bound, 1), sqrt(mu))
    for j in range(n_free, size):
        x[j] += mu / typical_z
        z[j] += mu / typical_x
