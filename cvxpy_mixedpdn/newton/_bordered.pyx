"""Solve and refine the bordered system itself, by generalized conjugate residuals.

Late in a solve a border column's weight is huge, and dx = G A'dy would magnify the error of dy
by it. The bordered system has that part of dx as an unknown, and so gets it accurately.
"""

from numpy import empty, zeros

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from ..linalg._csc cimport Csc
from ..linalg._products cimport products
from ..linalg._vector cimport add_multiple, largest_size, readable, writable
from ._coupling cimport Coupling

from ._pcg import Outcome


cdef class BorderedSystem:
    """A solve ends when |weights * residual| <= 1. The border's equations come first."""

    cdef object A, G, G_rest, shift, solve_factor, weights
    cdef Csc border_columns
    cdef Coupling coupling
    cdef const int64_t[::1] border, nodes
    cdef Py_ssize_t k, m, n

    def __init__(
        self, normal, G, shift, solve, double border_weight, row_weights, double tolerance
    ):
        self.A, self.border, self.border_columns = normal.A, normal.border, normal.border_columns
        if normal.coupled:
            self.coupling, self.nodes = normal.coupled.coupling, normal.coupled.nodes
        self.k, self.m, self.n = self.border.shape[0], len(shift), len(G)
        self.G, self.G_rest, self.shift, self.solve_factor = G, G.copy(), shift, solve
        self.weights = empty(self.k + self.m)
        cdef double* weight = writable(self.weights, self.k + self.m)
        cdef double* rest = writable(self.G_rest, self.n)
        cdef const double* of_row = readable(row_weights, self.m)
        cdef Py_ssize_t i
        for i in range(self.k):
            rest[self.border[i]], weight[i] = 0, border_weight / tolerance
        for i in range(self.m):
            weight[self.k + i] = of_row[i] / tolerance

    def solve(self, dx, rhs, Py_ssize_t max_iterations):
        cdef Py_ssize_t size = self.k + self.m
        cdef const double* weights = readable(self.weights, size)
        cdef double overlap, norm, length, error = INFINITY
        residual, dy, earlier = self.first_residual(dx, rhs), zeros(self.m), []
        while error > 1 and len(earlier) < max_iterations:
            step_x, step_y, image = self.step(residual)
            for old_x, old_y, old_image, old_norm in earlier:
                overlap = self.inner(image, old_image) / <double>old_norm
                add_multiple(step_x, -overlap, old_x)
                add_multiple(step_y, -overlap, old_y)
                add_multiple(image, -overlap, old_image)
            norm = self.inner(image, image)
            if not 0 < norm < INFINITY:
                error = largest_size(readable(residual, size), weights, size)
                break
            earlier.append((step_x, step_y, image, norm))
            length = self.inner(residual, image) / norm
            add_multiple(dx, length, step_x)
            add_multiple(dy, length, step_y)
            add_multiple(residual, -length, image)
            error = largest_size(readable(residual, size), weights, size)
        return Outcome(dy, dx, residual[self.k:], error, len(earlier))

    cdef first_residual(self, dx, rhs):
        residual, product = zeros(self.k + self.m), self.A.dot(dx)
        cdef double* r = writable(residual, self.k + self.m)
        cdef const double* b = readable(rhs, self.m)
        cdef const double* Ax = readable(product, self.m)
        cdef Py_ssize_t i
        for i in range(self.m):
            r[self.k + i] = b[i] - Ax[i]
        self.add_coupling(readable(dx, self.n), 1, r)  # `dx` was found as if P were diagonal
        return residual

    cdef tuple step(self, residual):
        """What the factor makes of `residual`, in x and in y, and the true matrix times that."""
        unknowns, image = self.solve_factor(residual), empty(self.k + self.m)
        step_y = unknowns[self.k:]
        step_x, rows = self.A.normal_dot(self.G_rest, step_y)
        from_u, from_y = products(&self.border_columns.columns, step_y, None, unknowns[:self.k])
        cdef const double* u = readable(unknowns, self.k + self.m)
        cdef const double* G = readable(self.G, self.n)
        cdef const double* shift = readable(self.shift, self.m)
        cdef const double* of_rest = readable(rows, self.m)
        cdef const double* of_u = readable(from_u, self.m)
        cdef const double* of_y = readable(from_y, self.k)
        cdef double* x = writable(step_x, self.n)
        cdef double* out = writable(image, self.k + self.m)
        cdef Py_ssize_t i
        for i in range(self.k):
            x[self.border[i]], out[i] = u[i], of_y[i] - u[i] / G[self.border[i]]
        for i in range(self.m):
            out[self.k + i] = of_rest[i] + shift[i] * u[self.k + i] + of_u[i]
        self.add_coupling(x, -1, out)
        return step_x, step_y, image

    cdef void add_coupling(self, const double* x, double sign, double* on_border) noexcept:
        cdef const double* product
        cdef Py_ssize_t j
        if self.coupling is not None:
            with nogil:
                product = self.coupling.product(x)
                for j in range(self.nodes.shape[0]):
                    on_border[self.nodes[j]] += sign * product[j]

    cdef double inner(self, first, second) except? -1:
        """With the squared weights."""
        cdef Py_ssize_t i, size = self.k + self.m
        cdef const double* a = readable(first, size)
        cdef const double* b = readable(second, size)
        cdef const double* weight = readable(self.weights, size)
        cdef double total = 0
        for i in range(size):
            total += (weight[i] * a[i]) * (weight[i] * b[i])
        return total
