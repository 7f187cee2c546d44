"""Iterates and directions, and the fused vector loops over them.

`primal` holds the distances to the bounds, x - l and s = u - x, and `dual` their multipliers z and
w. From `n_free` on they are complementary pairs; before that they are x and zero. The Newton system
is

    A dx = r_p,    dx + ds = r_u,    A'dy + dz - dw = r_d,    dual * d_primal + primal * d_dual = t.
"""

from numpy import concatenate, empty

from libc.math cimport fabs
from libc.string cimport memcpy

from ..runtime._machine cimport vectorized
from ..linalg._vector cimport largest_size, readable, writable

cdef enum:
    WEIGHTS = 6
    BATCH = 32  # of variables, most of which vector code shows at once not to block a step

cdef double SMALLEST_TYPICAL = 1e-8


cdef class Point:
    cdef readonly Py_ssize_t n, n_free
    cdef Py_ssize_t size, n_boxed, m
    cdef object values  # primal, dual and y in one array, which p, d and v point into
    cdef double* p
    cdef double* d
    cdef double* v

    def __init__(self, primal, y, dual, Py_ssize_t n, Py_ssize_t n_free):
        self.hold(concatenate([primal, dual, y]), len(primal), len(y), n, n_free)

    cdef int hold(
        self, values, Py_ssize_t size, Py_ssize_t m, Py_ssize_t n, Py_ssize_t n_free
    ) except -1:
        self.values, self.size, self.m, self.n, self.n_free = values, size, m, n, n_free
        self.n_boxed = size - n
        self.p = writable(values, 2 * size + m)
        self.d, self.v = self.p + size, self.p + 2 * size
        return 0

    cdef Point blank(self):
        cdef Point out = Point.__new__(Point)
        out.hold(empty(2 * self.size + self.m), self.size, self.m, self.n, self.n_free)
        return out

    @property
    def distance(self):
        return self.values[:self.n]

    @property
    def primal(self):
        return self.values[:self.size]

    @property
    def dual(self):
        return self.values[self.size:2 * self.size]

    @property
    def y(self):
        return self.values[2 * self.size:]

    def moved(self, Point step, double primal_length, double dual_length):
        cdef Point out = self.blank()
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.size):
                out.p[j] = self.p[j] + primal_length * step.p[j]
            for j in range(self.size + self.m):  # y follows the dual
                out.d[j] = self.d[j] + dual_length * step.d[j]
        return out


def moved_x(Point at, previous_x, Point step, double length, lower):
    """x after the step to `at`. Of x and x - l, the smaller has more digits and sets the other."""
    result = empty(at.n)
    cdef double* x = writable(result, at.n)
    cdef const double* previous = readable(previous_x, at.n)
    cdef const double* bound = readable(lower, at.n)
    cdef Py_ssize_t j
    with nogil:
        for j in range(at.n):
            x[j] = previous[j] + length * step.p[j]
            if 2 * at.p[j] > -bound[j] > 0:
                at.p[j] = x[j] - bound[j]
            else:
                x[j] = bound[j] + at.p[j]
    return result


def primal_residuals(Point at, limits, bounds, lower_bounds, product):
    """Turn A x into r_p. Returns r_u, the norms of the two, and b'y + l'z - u'w."""
    upper_residual = empty(at.n_boxed)
    cdef double* r_u = writable(upper_residual, at.n_boxed)
    cdef double* r_p = writable(product, at.m)
    cdef const double* b = readable(limits, at.m)
    cdef const double* u = readable(bounds, at.n_boxed)
    cdef const double* l = NULL if lower_bounds is None else readable(lower_bounds, at.n)
    cdef Py_ssize_t k, first_boxed = at.n - at.n_boxed
    cdef double primal_norm, upper_norm = 0, by = 0, uw = 0
    with nogil:
        for k in range(at.m):
            r_p[k] = b[k] - r_p[k]
            by += b[k] * at.v[k]
        for k in range(at.n_boxed):
            r_u[k] = u[k] - at.p[first_boxed + k] - at.p[at.n + k]
            upper_norm = max(upper_norm, fabs(r_u[k]) / (1 + u[k]))
            uw += (u[k] + (l[first_boxed + k] if l else 0)) * at.d[at.n + k]
        for k in range(at.n if l else 0):
            by += l[k] * at.d[k]
        primal_norm = largest_size(r_p, NULL, at.m)
    return upper_residual, primal_norm, upper_norm, by - uw


def dual_residual(Point at, values, costs, gradient, product):
    """Turn A'y into r_d. Returns its norm, c'x, x'Px, r_d'x, the products' sum, and |y|."""
    cdef double* r_d = writable(product, at.n)
    cdef const double* x = readable(values, at.n)
    cdef const double* c = readable(costs, at.n)
    cdef const double* g = readable(gradient, at.n)
    cdef Py_ssize_t j
    cdef double y_size, dual_norm, cx = 0, xPx = 0, r_d_x = 0, products = 0
    with nogil:
        for j in range(at.n, at.size):
            r_d[j - at.n_boxed] -= at.d[j]
            products += at.p[j] * at.d[j]
        for j in range(at.n):
            r_d[j] = g[j] - r_d[j] - at.d[j]
            cx += c[j] * x[j]
            r_d_x += r_d[j] * x[j]
            xPx += (g[j] - c[j]) * x[j]
            products += at.p[j] * at.d[j]
        dual_norm, y_size = largest_size(r_d, NULL, at.n), largest_size(at.v, NULL, at.m)
    return dual_norm, cx, xPx, r_d_x, products, y_size


def weights(Point at, values, double regularization, double free_product):
    """G = (z/x + w/s + rho)^-1, where rho = regularization / (1 + |x|) lets a large x move far.

    A free x weighs as if it had a bound as far off as it, or a typical x, is from zero.
    """
    result = empty(at.n)
    cdef double* G = writable(result, at.n)
    cdef Py_ssize_t j, k = at.n_boxed
    cdef const double* x = readable(values, at.n)
    cdef double size, total = 1e-300, typical = 0
    with nogil:
        if at.n_free:
            for j in range(at.n):
                total += fabs(x[j])
                typical += x[j] * x[j]
            typical = max(typical / total, SMALLEST_TYPICAL)
        for j in range(at.n_free):
            size = x[j] * x[j] + typical * typical
            G[j] = 1 / (free_product / size + regularization / (1 + fabs(x[j])))
        for j in range(at.n_free, at.n - k):
            size = 1 + fabs(x[j])
            G[j] = at.p[j] * size / (at.d[j] * size + regularization * at.p[j])
        for j in range(at.n - k, at.n):
            size = 1 + fabs(x[j])
            G[j] = 1 / (at.d[j] / at.p[j] + at.d[j + k] / at.p[j + k] + regularization / size)
    return result


def curved_weights(weights, curvatures, own_curvatures, Py_ssize_t n_free, double firm):
    """1 / (1/G + p), but 1/p for a free variable whose own curvature is `firm` at least."""
    cdef Py_ssize_t j, n = len(weights)
    result = empty(n)
    cdef double* out = writable(result, n)
    cdef const double* G = readable(weights, n)
    cdef const double* p = readable(curvatures, n)
    cdef const double* own = readable(own_curvatures, n)
    with nogil:
        for j in range(n):
            out[j] = 1 / (p[j] if j < n_free and own[j] >= firm else 1 / G[j] + p[j])
    return result


def row_shifts(Point at, double regularization):
    """regularization / (1 + |y|)"""
    result = empty(at.m)
    cdef double* shift = writable(result, at.m)
    cdef Py_ssize_t i
    with nogil:
        for i in range(at.m):
            shift[i] = regularization / (1 + fabs(at.v[i]))
    return result


def eliminate_pairs(Point at, weights, target, upper_residual, dual_residual):
    """The part -G h of dx = G (A'dy - h). The residuals may both be None, for zero."""
    result = empty(at.n)
    cdef bint residuals = dual_residual is not None
    cdef double* dx = writable(result, at.n)
    cdef const double* G = readable(weights, at.n)
    cdef const double* t = readable(target, at.size)
    cdef const double* r_u = readable(upper_residual, at.n_boxed) if residuals else NULL
    cdef const double* r_d = readable(dual_residual, at.n) if residuals else NULL
    cdef Py_ssize_t j, k = at.n_boxed, first_boxed = at.n - at.n_boxed
    cdef double upper
    with nogil:
        for j in range(at.n_free):
            dx[j] = -G[j] * r_d[j] if residuals else 0
        for j in range(at.n_free, at.n):
            dx[j] = G[j] * (t[j] / at.p[j] - (r_d[j] if residuals else 0))
        for j in range(first_boxed, at.n):
            upper = t[j + k] - (at.d[j + k] * r_u[j - first_boxed] if residuals else 0)
            dx[j] -= G[j] * upper / at.p[j + k]
    return result


def complete(Point at, x_step, y_step, target, upper_residual):
    """The direction with this dx and dy."""
    cdef Point step = at.blank()
    cdef bint residuals = upper_residual is not None
    cdef const double* dx = readable(x_step, at.n)
    cdef const double* dy = readable(y_step, at.m)
    cdef const double* t = readable(target, at.size)
    cdef const double* r_u = readable(upper_residual, at.n_boxed) if residuals else NULL
    cdef Py_ssize_t j, k, first_boxed = at.n - at.n_boxed
    with nogil:
        memcpy(step.p, dx, at.n * sizeof(double))
        memcpy(step.v, dy, at.m * sizeof(double))
        for k in range(at.n_boxed):
            step.p[at.n + k] = (r_u[k] if residuals else 0) - dx[first_boxed + k]
        for j in range(at.n_free):
            step.d[j] = 0
        for j in range(at.n_free, at.size):
            step.d[j] = (t[j] - at.d[j] * step.p[j]) / at.p[j]
    return step


def product_target(Point pairs, double mu):
    """mu - primal * dual"""
    result = empty(pairs.size)
    cdef double* t = writable(result, pairs.size)
    cdef Py_ssize_t j
    with nogil:
        for j in range(pairs.size):
            t[j] = mu - pairs.p[j] * pairs.d[j]
    return result


def centrality_target(
    Point at, Point step, double primal_length, double dual_length, double low, double high
):
    """What would bring each product at the trial point into [low, high] (Gondzio, 1996)."""
    result = empty(at.size)
    cdef double* t = writable(result, at.size)
    cdef Py_ssize_t j
    cdef double product
    with nogil:
        for j in range(at.size):
            product = product_at(at, step, primal_length, dual_length, j)
            t[j] = max(min(max(product, low), high) - product, -high)
    return result


cpdef inline double product_at(
    Point at, Point step, double primal_length, double dual_length, Py_ssize_t j
) noexcept nogil:
    """That of pair j after the step."""
    return (at.p[j] + primal_length * step.p[j]) * (at.d[j] + dual_length * step.d[j])


def products_after(Point at, Point step, double primal_length, double dual_length):
    cdef Py_ssize_t j
    cdef double total = 0
    with nogil:
        for j in range(at.n_free, at.size):
            total += product_at(at, step, primal_length, dual_length, j)
    return total


cdef vectorized to_boundary(
    Point at, const double* values, const double* step, double* limit, Py_ssize_t* blocking
) noexcept nogil:
    cdef Py_ssize_t j, last, first = at.n_free, nearest = -1
    cdef double beyond, length = limit[0]
    while first < at.size:
        last, beyond = min(first + BATCH, at.size), 0
        for j in range(first, last):
            beyond += min(values[j] + length * step[j], 0)
        for j in range(first if beyond != 0 else last, last):
            if values[j] + length * step[j] < 0:
                length, nearest = -values[j] / step[j], j
        first = last
    limit[0], blocking[0] = length, nearest


def longest_steps(Point at, Point step, double limit=1.0):
    """The primal and dual lengths up to `limit`, and the variables that block them (or -1)."""
    cdef Py_ssize_t primal_block, dual_block
    cdef double primal_length = limit, dual_length = limit
    with nogil:
        to_boundary(at, at.p, step.p, &primal_length, &primal_block)
        to_boundary(at, at.d, step.d, &dual_length, &dual_block)
    return primal_length, dual_length, primal_block, dual_block


cdef vectorized best_weight(
    Point at, const double* values, const double* step, const double* extra, double least,
    double* chosen, double* length
) noexcept nogil:
    cdef double[WEIGHTS] weight, lengths
    cdef Py_ssize_t j, k, last, first = at.n_free, best = 0
    cdef double change, beyond, longest = 1
    for k in range(WEIGHTS):
        weight[k], lengths[k] = 1 - (1 - least) * k / (WEIGHTS - 1), 1
    while first < at.size:
        last, beyond = min(first + BATCH, at.size), 0
        for j in range(first, last):
            # The change is linear in the weight, so its two ends speak for all weights.
            beyond += min(values[j] + longest * (step[j] + min(extra[j], least * extra[j])), 0)
        for j in range(first if beyond != 0 else last, last):
            if values[j] + longest * (step[j] + min(extra[j], least * extra[j])) >= 0:
                continue
            longest = 0
            for k in range(WEIGHTS):
                change = step[j] + weight[k] * extra[j]
                if values[j] + lengths[k] * change < 0:
                    lengths[k] = -values[j] / change
                longest = max(longest, lengths[k])
        first = last
    for k in range(WEIGHTS):
        if lengths[k] > lengths[best]:
            best = k
    chosen[0], length[0] = weight[best], lengths[best]


def best_weights(Point at, Point step, Point extra, double least):
    """The weights in [least, 1] with which step + weight * extra goes furthest, and how far."""
    cdef double primal_weight, dual_weight, primal_length, dual_length
    with nogil:
        best_weight(at, at.p, step.p, extra.p, least, &primal_weight, &primal_length)
        best_weight(at, at.d, step.d, extra.d, least, &dual_weight, &dual_length)
    return primal_weight, dual_weight, primal_length, dual_length
