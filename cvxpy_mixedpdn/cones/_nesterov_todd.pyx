"""The scaling W of Nesterov and Todd, with W z = x / W = lambda, and the Newton equations in it.

The complementarity of a cone reads  lambda o (dx / W + W dz) = t,  with the Jordan product
a o b = (a'b, a0 b1 + b0 a1). W has one eigenvalue on each of (1, w) and (1, -w), for a unit vector
w, and a third on all that is orthogonal to them. So does any function of it.

A rotated cone is first made plain, with p and q scaled so that W is balanced between them.
"""

from numpy import empty

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy

from ..linalg._vector cimport readable, writable
from ._second_order cimport SecondOrderCones, inner, least_determinant

cdef double ROOT_HALF = sqrt(0.5)


cdef struct Spectrum:
    double larger
    double middle
    double smaller


cdef struct Cone:
    Py_ssize_t first
    Py_ssize_t n
    double balance  # a primal p is divided by it, and q multiplied; zero for a plain cone
    double rho  # the proximal term
    double degree
    double det_lambda
    Spectrum W


@cython.final
cdef class Scaling:
    cdef SecondOrderCones cones
    cdef Py_ssize_t count, size
    cdef object buffers
    cdef Cone* cone
    cdef double* w  # in the places of the tails
    cdef double* lam
    cdef double* a  # room for one cone
    cdef double* b

    def __init__(self, SecondOrderCones cones, primal, dual, double regularization):
        self.cones, self.count, self.size = cones, cones.count, cones.size
        cdef Py_ssize_t k, longest = cones.sizes.max(initial=0)
        cdef Py_ssize_t length = 2 * (self.size + longest)
        self.buffers = empty(length), empty(self.count * sizeof(Cone) // sizeof(double))
        self.w = writable(self.buffers[0], length)
        self.cone = <Cone*>writable(self.buffers[1], len(self.buffers[1]))
        self.lam, self.a = self.w + self.size, self.w + 2 * self.size
        self.b = self.a + longest
        cdef const double* x = readable(primal, self.size)
        cdef const double* z = readable(dual, self.size)
        with nogil:
            for k in range(self.count):
                self.cone[k].first, self.cone[k].degree = cones.start[k], cones.degree[k]
                self.cone[k].n = cones.start[k + 1] - cones.start[k]
                self.scale(&self.cone[k], x, z, cones.is_rotated[k], regularization)

    cdef void scale(
        self, Cone* c, const double* primal, const double* dual, bint rotated, double regularization
    ) noexcept nogil:
        cdef const double* x = primal + c.first
        cdef const double* z = dual + c.first
        cdef Py_ssize_t i, n = c.n
        cdef double x_root = sqrt(least_determinant(x, n, rotated))
        cdef double z_root = sqrt(least_determinant(z, n, rotated))
        c.balance = 0
        if rotated:
            c.balance = sqrt((x[0] / x_root + z[1] / z_root) / (x[1] / x_root + z[0] / z_root))
        cdef double* u = load(c, primal, True, self.a)
        cdef double* v = load(c, dual, False, self.b)
        c.rho, c.det_lambda = regularization / (1 + u[0]), x_root * z_root
        for i in range(n):
            u[i], v[i] = u[i] / x_root, v[i] / z_root
        cdef double gamma = sqrt((1 + max(inner(u, v, n), 1)) / 2), root = sqrt(c.det_lambda)
        cdef double of_u = root * (gamma + v[0]) / (u[0] + v[0] + 2 * gamma)
        cdef double of_v = root * (gamma + u[0]) / (u[0] + v[0] + 2 * gamma)
        cdef double* w = self.w + c.first
        self.lam[c.first], w[0] = root * gamma, 0
        for i in range(1, n):
            self.lam[c.first + i], w[i] = of_u * u[i] + of_v * v[i], u[i] - v[i]
        cdef double length = sqrt(inner(w, w, n)), tail = length / (2 * gamma)
        if length == 0:
            w[1] = length = 1
        for i in range(1, n):
            w[i] /= length
        cdef double eta = sqrt(x_root / z_root), stretch = sqrt(1 + tail * tail) + tail
        c.W = Spectrum(eta * stretch, eta, eta / stretch)

    def weights(self):
        """G = (W^-2 + rho)^-1, as  D + (larger - middle) u u' - (middle - smaller) v v'.

        Returns the diagonal D, u, v, and the three eigenvalues of each cone.
        """
        vectors, values = empty(3 * self.size), empty(3 * self.count)
        cdef double* D = writable(vectors, 3 * self.size)
        cdef double* value = writable(values, 3 * self.count)
        cdef double* u = D + self.size
        cdef double* v = u + self.size
        cdef Py_ssize_t i, k
        cdef Cone* c
        cdef Spectrum G
        with nogil:
            for k in range(self.count):
                c = &self.cone[k]
                G = weights_of(c)
                value[k], value[self.count + k] = G.larger, G.middle
                value[2 * self.count + k] = G.smaller
                for i in range(c.first, c.first + c.n):
                    D[i], u[i], v[i] = G.middle, ROOT_HALF * self.w[i], -ROOT_HALF * self.w[i]
                u[c.first] = v[c.first] = ROOT_HALF
                if c.balance:
                    D[c.first] *= c.balance * c.balance
                    D[c.first + 1] /= c.balance * c.balance
                    restore(c, u + c.first, True)
                    restore(c, v + c.first, True)
        return (*vectors.reshape(3, -1), *values.reshape(3, -1))

    def centring_target(self, double mu, out):
        """t = mu e - lambda o lambda"""
        cdef double* t = writable(out, self.size)
        cdef Py_ssize_t k
        cdef Cone* c
        with nogil:
            for k in range(self.count):
                c = &self.cone[k]
                less_product(c.degree * mu, self.lam + c.first, self.lam + c.first, c.n, t + c.first)

    def product_target(self, primal, dual, double mu, out):
        """t = mu e - (dx / W) o (W dz)"""
        cdef double* t = writable(out, self.size)
        cdef const double* dx = readable(primal, self.size)
        cdef const double* dz = readable(dual, self.size)
        cdef Py_ssize_t k
        cdef Cone* c
        with nogil:
            for k in range(self.count):
                c = &self.cone[k]
                self.load_scaled(c, dx, dz)
                less_product(c.degree * mu, self.a, self.b, c.n, t + c.first)

    def centrality_target(
        self, primal, dual, double primal_length, double dual_length, double low, double high, out
    ):
        """What would bring both eigenvalues of the product after this step into [low, high]."""
        cdef double* target = writable(out, self.size)
        cdef const double* dx = readable(primal, self.size)
        cdef const double* dz = readable(dual, self.size)
        cdef double* t
        cdef double tail, larger, smaller
        cdef Py_ssize_t i, k
        cdef Cone* c
        with nogil:
            for k in range(self.count):
                c = &self.cone[k]
                t = target + c.first
                self.load_scaled(c, dx, dz)
                for i in range(c.n):
                    self.a[i] = self.lam[c.first + i] + primal_length * self.a[i]
                    self.b[i] = self.lam[c.first + i] + dual_length * self.b[i]
                less_product(0, self.a, self.b, c.n, t)
                tail = sqrt(inner(t + 1, t + 1, c.n - 1))
                larger = towards(tail - t[0], c.degree * low, c.degree * high)
                smaller = towards(-tail - t[0], c.degree * low, c.degree * high)
                t[0], tail = (larger + smaller) / 2, (smaller - larger) / (2 * tail) if tail else 0
                for i in range(1, c.n):
                    t[i] *= tail

    def eliminate(self, target, dual_residual, out):
        """The part of dx = G (A'dy - r_d + (t / lambda) / W) without dy. r_d may be None."""
        cdef const double* targets = readable(target, self.size)
        cdef const double* r_d = NULL
        if dual_residual is not None:
            r_d = readable(dual_residual, self.size)
        cdef double* result = writable(out, self.size)
        cdef const double* t
        cdef const double* lam
        cdef double* dx
        cdef Py_ssize_t i, k
        cdef Cone* c
        cdef Spectrum G
        with nogil:
            for k in range(self.count):
                c = &self.cone[k]
                t, lam, dx = targets + c.first, self.lam + c.first, result + c.first
                dx[0] = (lam[0] * t[0] - inner(lam + 1, t + 1, c.n - 1)) / c.det_lambda
                for i in range(1, c.n):
                    dx[i] = (t[i] - dx[0] * lam[i]) / lam[0]
                G = weights_of(c)
                self.apply(c, ratio(G, c.W), dx)
                if r_d:
                    self.apply(c, G, load(c, r_d, False, self.a))
                    for i in range(c.n):
                        dx[i] -= self.a[i]
                restore(c, dx, True)

    def add_proximal(self, primal, out):
        """dz += rho dx"""
        cdef const double* dx = readable(primal, self.size)
        cdef double* dz = writable(out, self.size)
        cdef Py_ssize_t i, k
        cdef Cone* c
        with nogil:
            for k in range(self.count):
                c = &self.cone[k]
                restore(c, load(c, dx, True, self.a), False)
                for i in range(c.n):
                    dz[c.first + i] += c.rho * self.a[i]

    cdef inline void load_scaled(self, Cone* c, const double* dx, const double* dz) noexcept nogil:
        """a = dx / W, and b = W dz"""
        self.apply(c, ratio(Spectrum(1, 1, 1), c.W), load(c, dx, True, self.a))
        self.apply(c, c.W, load(c, dz, False, self.b))

    cdef inline void apply(self, Cone* c, Spectrum f, double* v) noexcept nogil:
        """Multiply by the matrix with W's eigenvectors and these eigenvalues."""
        cdef const double* w = self.w + c.first
        cdef double along = inner(w + 1, v + 1, c.n - 1)
        cdef double larger = f.larger * (v[0] + along) / 2, smaller = f.smaller * (v[0] - along) / 2
        cdef Py_ssize_t i
        v[0] = larger + smaller
        for i in range(1, c.n):
            v[i] = f.middle * (v[i] - along * w[i]) + (larger - smaller) * w[i]


cdef inline Spectrum weights_of(Cone* c) noexcept nogil:
    cdef Spectrum W = c.W
    return Spectrum(weight(W.larger, c.rho), weight(W.middle, c.rho), weight(W.smaller, c.rho))


cdef inline double weight(double scale, double rho) noexcept nogil:
    return scale * scale / (1 + rho * scale * scale)


cdef inline Spectrum ratio(Spectrum a, Spectrum b) noexcept nogil:
    return Spectrum(a.larger / b.larger, a.middle / b.middle, a.smaller / b.smaller)


cdef inline double* load(Cone* c, const double* vector, bint primal, double* out) noexcept nogil:
    """A copy of the cone's part, made plain."""
    cdef double p, q, balance = c.balance if primal or not c.balance else 1 / c.balance
    cdef Py_ssize_t i
    if c.n > 8:
        memcpy(out, vector + c.first, c.n * sizeof(double))
    else:
        for i in range(c.n):
            out[i] = vector[c.first + i]
    if balance:
        p, q = out[0] / balance, out[1] * balance
        out[0], out[1] = ROOT_HALF * (p + q), ROOT_HALF * (p - q)
    return out


cdef inline void restore(Cone* c, double* v, bint primal) noexcept nogil:
    """The reverse of `load`, in place."""
    cdef double balance
    if c.balance:
        balance = c.balance if primal else 1 / c.balance
        v[0], v[1] = ROOT_HALF * (v[0] + v[1]) * balance, ROOT_HALF * (v[0] - v[1]) / balance


cdef inline void less_product(
    double mu, const double* a, const double* b, Py_ssize_t n, double* out
) noexcept nogil:
    """mu e - a o b"""
    cdef Py_ssize_t i
    out[0] = mu - inner(a, b, n)
    for i in range(1, n):
        out[i] = -(a[0] * b[i] + b[0] * a[i])


cdef inline double towards(double product, double low, double high) noexcept nogil:
    return max(min(max(product, low), high) - product, -high)
