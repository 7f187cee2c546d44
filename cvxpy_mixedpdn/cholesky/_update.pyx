"""The inner loops of the paper's Algorithms 3.1 and 3.2, and solves with their result.

Both turn L D L' + V C V' into R T R' in place. They return the row whose pivot was lost, or -1.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport uint8_t

from ..linalg._csc cimport Csc

# A pivot that keeps less than this fraction of its terms has cancelled to noise.
cdef double LOST_PIVOT = 1e-13


cdef inline bint update_pivot(
    const double* v, double[:, ::1] C, double* pivot, double[::1] p, double[::1] u
) noexcept nogil:
    """p = (v C)', T_ii = D_ii + v p, u = p / T_ii, C -= u p'. False if the pivot is lost."""
    cdef Py_ssize_t a, b, q = C.shape[0]
    cdef double old = pivot[0], size = fabs(old)
    for b in range(q):
        p[b] = 0
    for a in range(q):
        if v[a] != 0:
            for b in range(q):
                p[b] += v[a] * C[a, b]
    for a in range(q):
        pivot[0] += v[a] * p[a]
        size += fabs(v[a] * p[a])
    if not (pivot[0] if old > 0 else -pivot[0]) > LOST_PIVOT * size:
        return False
    for a in range(q):
        u[a] = p[a] / pivot[0]
        if u[a] != 0:
            for b in range(q):
                C[a, b] -= u[a] * p[b]
    return True


cdef inline double update_entry(
    double entry, const double* v_i, double* v_j, const double* u, Py_ssize_t q
) noexcept nogil:
    """V_j -= L_ji V_i; returns R_ji = L_ji + V_j u."""
    cdef Py_ssize_t a
    cdef double change = 0
    for a in range(q):
        v_j[a] -= entry * v_i[a]
        change += v_j[a] * u[a]
    return entry + change


def update_dense(
    double[::1, :] L, double[::1] D, double[:, ::1] V, double[:, ::1] C, double[:, ::1] U
):
    """Algorithm 3.1. Row i of U receives the vector u of step i."""
    cdef Py_ssize_t i, j, lost = -1, m = D.shape[0], q = C.shape[0]
    cdef double[::1] p = np.empty(q)
    with nogil:
        for i in range(m):
            if not update_pivot(&V[i, 0], C, &D[i], p, U[i]):
                lost = i
                break
            for j in range(i + 1, m):
                L[j, i] = update_entry(L[j, i], &V[i, 0], &V[j, 0], &U[i, 0], q)
    return lost


def update_sparse(Csc L, double[::1] R, double[::1] D, double[:, ::1] V, double[:, ::1] C):
    """Algorithm 3.2; R starts as a copy of L's values. "L_ji is nonzero" means the pattern."""
    cdef Py_ssize_t i, j, k, lost = -1, m = D.shape[0], q = C.shape[0]
    cdef double[::1] p = np.empty(q), u = np.empty(q)
    cdef uint8_t[::1] reached = np.asarray(V).any(axis=1).view(np.uint8)
    with nogil:
        for i in range(m):
            if not reached[i]:
                continue
            if not update_pivot(&V[i, 0], C, &D[i], p, u):
                lost = i
                break
            for k in range(L.start[i] + 1, L.start[i + 1]):
                j = L.row[k]
                R[k] = update_entry(R[k], &V[i, 0], &V[j, 0], &u[0], q)
                reached[j] = True
    return lost


def solve_in_place(Csc L, const double[::1] D, double[::1] x):
    """x = (L D L')^-1 x"""
    cdef Py_ssize_t i, k
    cdef double total
    with nogil:
        for i in range(L.n_cols):
            total = x[i]
            for k in range(L.start[i] + 1, L.start[i + 1]):
                x[L.row[k]] -= L.value[k] * total
        for i in range(L.n_cols - 1, -1, -1):
            total = x[i] / D[i]
            for k in range(L.start[i] + 1, L.start[i + 1]):
                total -= L.value[k] * x[L.row[k]]
            x[i] = total
