"""The vector steps of a PCG iteration."""

import numpy as np

from scipy.linalg.cython_blas cimport ddot


def new_direction(
    const double[::1] z, const double[::1] r, const double[::1] previous, double previous_rz
):
    """z + (r'z / previous_rz) * previous, and r'z."""
    direction = np.empty(z.shape[0])
    cdef double[::1] p = direction
    cdef Py_ssize_t k
    cdef double rz, beta
    with nogil:
        rz = inner(r, z)
        beta = rz / previous_rz
        for k in range(z.shape[0]):
            p[k] = z[k] + beta * previous[k]
    return direction, rz


def shifted_curvature(const double[::1] p, double[::1] image, const double[::1] shift):
    """Add shift * p to `image`, unless `shift` is None; then return p' image."""
    cdef Py_ssize_t k
    if shift is not None:
        for k in range(p.shape[0]):
            image[k] += shift[k] * p[k]
    return inner(p, image)


def advance(
    double length, double[::1] dy, const double[::1] p, double[::1] dx, const double[::1] q
):
    """dy += length * p, and dx += length * q."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(dy.shape[0]):
            dy[k] += length * p[k]
        for k in range(dx.shape[0]):
            dx[k] += length * q[k]


cdef double inner(const double[::1] a, const double[::1] b) noexcept nogil:
    cdef int n = a.shape[0], one = 1
    return ddot(&n, <double*>&a[0], &one, <double*>&b[0], &one) if n else 0
