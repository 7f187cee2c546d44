"""Iterates and directions, and the fused vector loops over them.

With s = u - x and its multiplier w, `primal` holds (x, s) and `dual` holds (z, w). From `n_free`
on they are complementary pairs; before that `dual` is zero. The Newton system is

    A dx = r_p,    dx + ds = r_u,    A'dy + dz - dw = r_d,    dual * d_primal + primal * d_dual = t.
"""

import numpy as np

from libc.math cimport INFINITY, fabs

cdef double SMALLEST_TYPICAL = 1e-8


cdef class Point:
    cdef readonly object primal, y, dual
    cdef readonly Py_ssize_t n, n_free
    cdef Py_ssize_t size, n_boxed
    cdef double[::1] p, d

    def __init__(self, primal, y, dual, Py_ssize_t n, Py_ssize_t n_free):
        self.primal, self.y, self.dual, self.n, self.n_free = primal, y, dual, n, n_free
        self.p, self.d = primal, dual
        self.size = self.p.shape[0]
        self.n_boxed = self.size - n

    @property
    def x(self):
        return self.primal[:self.n]

    @property
    def n_pairs(self):
        return self.size - self.n_free

    def moved(self, Point step, double primal_length, double dual_length):
        cdef Point out = Point(
            np.empty(self.size), self.y + dual_length * step.y, np.empty(self.size),
            self.n, self.n_free
        )
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.size):
                out.p[j] = self.p[j] + primal_length * step.p[j]
                out.d[j] = self.d[j] + dual_length * step.d[j]
        return out


def finish_residuals(Point at, const double[::1] c, const double[::1] u, double[::1] r_d):
    """Turn A'y into r_d. Returns r_u, their norms, c'x, u'w, and the sum of the pairs' products."""
    upper_residual = np.empty(at.n_boxed)
    cdef double[::1] r_u = upper_residual
    cdef Py_ssize_t j, k, first_boxed = at.n - at.n_boxed
    cdef double upper_norm = 0, dual_norm = 0, cx = 0, uw = 0, products = 0
    with nogil:
        for k in range(at.n_boxed):
            r_d[first_boxed + k] -= at.d[at.n + k]
            r_u[k] = u[k] - at.p[first_boxed + k] - at.p[at.n + k]
            upper_norm = max(upper_norm, fabs(r_u[k]) / (1 + u[k]))
            uw += u[k] * at.d[at.n + k]
            products += at.p[at.n + k] * at.d[at.n + k]
        for j in range(at.n):
            r_d[j] = c[j] - r_d[j] - at.d[j]
            dual_norm = max(dual_norm, fabs(r_d[j]))
            cx += c[j] * at.p[j]
            products += at.p[j] * at.d[j]
    return upper_residual, upper_norm, dual_norm, cx, uw, products


def weights(Point at, double regularization, double free_product):
    """G = (z/x + w/s + rho)^-1, where rho = regularization / (1 + |x|) lets a large x move far.

    A free x weighs as if it had a bound as far off as it, or a typical x, is from zero.
    """
    result = np.empty(at.n)
    cdef double[::1] G = result
    cdef Py_ssize_t j, k = at.n_boxed
    cdef double x, total = 1e-300, typical = 0
    with nogil:
        if at.n_free:
            for j in range(at.n):
                total += fabs(at.p[j])
                typical += at.p[j] * at.p[j]
            typical = max(typical / total, SMALLEST_TYPICAL)
        for j in range(at.n_free):
            x = fabs(at.p[j])
            G[j] = 1 / (free_product / (x * x + typical * typical) + regularization / (1 + x))
        for j in range(at.n_free, at.n - k):
            x = at.p[j]
            G[j] = x * (1 + x) / (at.d[j] * (1 + x) + regularization * x)
        for j in range(at.n - k, at.n):
            x = at.p[j]
            G[j] = 1 / (at.d[j] / x + at.d[j + k] / at.p[j + k] + regularization / (1 + x))
    return result


def eliminate_pairs(
    Point at, const double[::1] G, const double[::1] t, const double[::1] r_u, const double[::1] r_d
):
    """The part -G h of dx = G (A'dy - h). r_u and r_d may both be None, for zero."""
    result = np.empty(at.n)
    cdef double[::1] dx = result
    cdef Py_ssize_t j, k = at.n_boxed, first_boxed = at.n - at.n_boxed
    cdef bint residuals = r_d is not None
    cdef double target
    with nogil:
        for j in range(at.n_free):
            dx[j] = -G[j] * r_d[j] if residuals else 0
        for j in range(at.n_free, at.n):
            dx[j] = G[j] * (t[j] / at.p[j] - (r_d[j] if residuals else 0))
        for j in range(first_boxed, at.n):
            target = t[j + k] - (at.d[j + k] * r_u[j - first_boxed] if residuals else 0)
            dx[j] -= G[j] * target / at.p[j + k]
    return result


def complete(Point at, const double[::1] dx, dy, const double[::1] t, const double[::1] r_u):
    """The direction with this dx and dy."""
    cdef Point step = Point(np.empty(at.size), dy, np.empty(at.size), at.n, at.n_free)
    cdef Py_ssize_t j, k, first_boxed = at.n - at.n_boxed
    cdef bint residuals = r_u is not None
    with nogil:
        for j in range(at.n_free):
            step.p[j], step.d[j] = dx[j], 0
        for j in range(at.n_free, at.n):
            step.p[j], step.d[j] = dx[j], (t[j] - at.d[j] * dx[j]) / at.p[j]
        for k in range(at.n_boxed):
            j = at.n + k
            step.p[j] = (r_u[k] if residuals else 0) - dx[first_boxed + k]
            step.d[j] = (t[j] - at.d[j] * step.p[j]) / at.p[j]
    return step


def product_target(Point pairs, double mu):
    """mu - primal * dual"""
    result = np.empty(pairs.size)
    cdef double[::1] t = result
    cdef Py_ssize_t j
    with nogil:
        for j in range(pairs.size):
            t[j] = mu - pairs.p[j] * pairs.d[j]
    return result


def centrality_target(
    Point at, Point step, double primal_length, double dual_length, double low, double high
):
    """What would bring each product at the trial point into [low, high] (Gondzio, 1996)."""
    result = np.empty(at.size)
    cdef double[::1] t = result
    cdef Py_ssize_t j
    cdef double product
    with nogil:
        for j in range(at.size):
            product = (at.p[j] + primal_length * step.p[j]) * (at.d[j] + dual_length * step.d[j])
            t[j] = max(min(max(product, low), high) - product, -high)
    return result


def products_after(Point at, Point step, double primal_length, double dual_length):
    cdef Py_ssize_t j
    cdef double total = 0
    with nogil:
        for j in range(at.n_free, at.size):
            total += (at.p[j] + primal_length * step.p[j]) * (at.d[j] + dual_length * step.d[j])
    return total


cdef double to_boundary(
    double[::1] values, double[::1] step, Py_ssize_t first, double length, Py_ssize_t* blocking
) noexcept nogil:
    cdef Py_ssize_t j
    blocking[0] = -1
    for j in range(first, values.shape[0]):
        if values[j] + length * step[j] < 0:
            length, blocking[0] = -values[j] / step[j], j
    return length


def longest_steps(Point at, Point step, double limit=1.0):
    """The primal and dual lengths up to `limit`, and the variables that block them (or -1)."""
    cdef Py_ssize_t primal_block, dual_block
    cdef double primal_length, dual_length
    with nogil:
        primal_length = to_boundary(at.p, step.p, at.n_free, limit, &primal_block)
        dual_length = to_boundary(at.d, step.d, at.n_free, limit, &dual_block)
    return primal_length, dual_length, primal_block, dual_block


cdef enum:
    WEIGHTS = 6


cdef double best_weight(
    double[::1] values, double[::1] step, double[::1] extra, Py_ssize_t first, double least,
    double* length
) noexcept nogil:
    cdef double[WEIGHTS] weight, lengths
    cdef Py_ssize_t j, k, best = 0
    cdef double change, longest = 1
    for k in range(WEIGHTS):
        weight[k], lengths[k] = 1 - (1 - least) * k / (WEIGHTS - 1), 1
    for j in range(first, values.shape[0]):
        # The change is linear in the weight, so its two ends clear most variables at once.
        if values[j] + longest * (step[j] + min(extra[j], least * extra[j])) >= 0:
            continue
        longest = 0
        for k in range(WEIGHTS):
            change = step[j] + weight[k] * extra[j]
            if values[j] + lengths[k] * change < 0:
                lengths[k] = -values[j] / change
            longest = max(longest, lengths[k])
    for k in range(WEIGHTS):
        if lengths[k] > lengths[best]:
            best = k
    length[0] = lengths[best]
    return weight[best]


def best_weights(Point at, Point step, Point extra, double least):
    """The weights in [least, 1] with which step + weight * extra goes furthest, and how far."""
    cdef double primal_weight, dual_weight, primal_length = INFINITY, dual_length = INFINITY
    with nogil:
        primal_weight = best_weight(at.p, step.p, extra.p, at.n_free, least, &primal_length)
        dual_weight = best_weight(at.d, step.d, extra.d, at.n_free, least, &dual_length)
    return primal_weight, dual_weight, primal_length, dual_length
