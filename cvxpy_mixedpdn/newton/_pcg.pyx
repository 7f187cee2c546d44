"""Preconditioned conjugate gradients on the normal equations A G A' dy = r.

After an exact factor this is iterative refinement, and usually ends after one iteration.
"""

from numpy import zeros

from libc.math cimport INFINITY, log, sqrt

from ..linalg._blas cimport dot
from ..linalg._vector cimport add_multiple, largest_size, readable, writable

# From this iteration on, a solve ends if at its rate it would need this multiple of its limit.
cdef Py_ssize_t RATE_KNOWN_FROM = 5
cdef double HOPELESS = 1.5


cdef class Outcome:
    cdef readonly object dy, dx, residual
    cdef readonly double error  # at most 1 when the solve has converged
    cdef readonly Py_ssize_t iterations
    cdef readonly bint broke_down
    cdef public object Aty  # A'dy, where the solve had to compute it

    def __init__(
        self, dy, dx, residual, double error, Py_ssize_t iterations, bint broke_down=False
    ):
        self.dy, self.dx, self.residual = dy, dx, residual
        self.error, self.iterations, self.broke_down = error, iterations, broke_down


cdef class NormalEquations:
    """`shift` is added to the diagonal, which keeps dy from growing along dependent rows.

    A residual's size is max |row_weights * r|, or its 2-norm if there are no weights.
    """

    cdef object A, G, shift, precondition, row_weights, runtime

    def __init__(self, A, G, shift, precondition, row_weights, runtime):
        self.A, self.G, self.shift, self.precondition = A, G, shift, precondition
        self.row_weights, self.runtime = row_weights, runtime

    def solve(
        self, dx, rhs, double tolerance, Py_ssize_t max_iterations,
        Py_ssize_t patience=0, bint may_give_up=False
    ):
        """Add G A' dy to `dx` step by step, so that the residual is that of A dx = rhs itself.

        With `patience` it returns the iterate of least error, and gives up after that many
        iterations without a better one. Otherwise it returns the last. `may_give_up` lets it end
        once it converges too slowly to finish.
        """
        cdef Py_ssize_t m = len(rhs), iteration = 0
        cdef double rz, previous_rz = INFINITY, curvature, alpha, next_error, rate
        cdef double error = INFINITY, first_error = INFINITY, least_error = INFINITY
        cdef Outcome best = None
        cdef bint broke_down = False
        dy = zeros(m)
        p = r = subtract(rhs, 1, zeros(m) if is_zero(dx) else self.A.dot(dx))
        while error > 1 and iteration < max_iterations:
            z = self.precondition(r)
            rz = inner(r, z)
            if iteration:
                add_multiple(z, rz / previous_rz, p)
            p = z
            GAt_p, AGAt_p = self.A.normal_dot(self.G, p)
            curvature = shifted_curvature(p, AGAt_p, self.shift)
            if not (0 < rz < INFINITY and 0 < curvature < INFINITY):
                error = size_of(r, self.row_weights) / tolerance
                broke_down = error > 1
                break
            alpha, previous_rz = rz / curvature, rz
            next_r = subtract(r, alpha, AGAt_p)
            next_error = size_of(next_r, self.row_weights) / tolerance
            if patience and next_error > error and (best is None or error < best.error):
                best = Outcome(dy.copy(), dx.copy(), r, error, iteration)
            add_multiple(dy, alpha, p)
            add_multiple(dx, alpha, GAt_p)
            r, error, iteration = next_r, next_error, iteration + 1
            if best is not None and error > best.error and iteration - best.iterations >= patience:
                break
            if may_give_up and error > 1:
                first_error = first_error if iteration > 1 else error
                least_error = min(least_error, error)
                if iteration >= RATE_KNOWN_FROM:
                    rate = log(first_error / least_error) / (iteration - 1)
                    if not rate * HOPELESS * max_iterations > log(first_error):
                        break
            self.runtime.check_clock()
        if best is not None and best.error < error:
            return Outcome(best.dy, best.dx, best.residual, best.error, iteration)
        return Outcome(dy, dx, r, error, iteration, broke_down)


cdef bint is_zero(vector) except -1:
    cdef Py_ssize_t k = 0, n = len(vector)
    cdef const double* values = readable(vector, n)
    while k < n and values[k] == 0:
        k += 1
    return k == n


cdef subtract(first, double multiple, second):
    """first - multiple * second, written over `second`."""
    cdef Py_ssize_t k, n = len(first)
    cdef const double* a = readable(first, n)
    cdef double* b = writable(second, n)
    with nogil:
        for k in range(n):
            b[k] = a[k] - multiple * b[k]
    return second


cdef double shifted_curvature(direction, image, shift) except? -1:
    """Add shift * direction to `image`; then return direction' image."""
    cdef Py_ssize_t k, n = len(direction)
    cdef const double* p = readable(direction, n)
    cdef const double* s = readable(shift, n)
    cdef double* q = writable(image, n)
    with nogil:
        for k in range(n):
            q[k] += s[k] * p[k]
    return dot(n, p, q)


cdef double size_of(r, weights) except? -1:
    if weights is None:
        return sqrt(inner(r, r))
    return largest_size(readable(r, len(r)), readable(weights, len(r)), len(r))


cdef double inner(a, b) except? -1:
    return dot(len(a), readable(a, len(a)), readable(b, len(a)))
