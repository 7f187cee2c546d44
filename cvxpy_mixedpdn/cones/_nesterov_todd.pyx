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

from ..linalg._vector cimport inner, readable, writable
from ..runtime._machine cimport LINE
from ..runtime._team cimport shares_of
from ._jobs cimport Job, Kernel, run
from ._second_order cimport SecondOrderCones, least_determinant

cdef double ROOT_HALF = sqrt(0.5)
cdef double NANOSECONDS_PER_CONE = 20


cdef struct Spectrum:
    double larger
    double middle
    double smaller


cdef struct Cone:
    Py_ssize_t first
    Py_ssize_t n
    double degree
    double balance  # a primal p is divided by it, and q multiplied; zero for a plain cone
    double rho  # the proximal term
    double det_lambda
    Spectrum W
    Spectrum G  # (W^-2 + rho)^-1


cdef struct Scaled:
    Cone* cone
    Py_ssize_t count
    Py_ssize_t size
    double* w  # in the places of the tails
    double* lam
    double* scratch  # for each share, room for two cones
    Py_ssize_t room


@cython.final
cdef class Scaling:
    cdef Scaled all
    cdef Py_ssize_t shares
    cdef object buffers

    def __init__(self, SecondOrderCones cones, primal, dual, double regularization):
        cdef Py_ssize_t k, count = cones.count, size = cones.size
        cdef Py_ssize_t room = cones.sizes.max(initial=0) + LINE
        self.shares = shares_of(NANOSECONDS_PER_CONE * count)
        cdef Py_ssize_t length = 2 * (size + self.shares * room)
        self.buffers = empty(length), empty(count * sizeof(Cone) // sizeof(double))
        cdef double* w = writable(self.buffers[0], length)
        cdef Cone* cone = <Cone*>writable(self.buffers[1], len(self.buffers[1]))
        self.all = Scaled(cone, count, size, w, w + size, w + 2 * size, room)
        for k in range(count):
            cone[k].first, cone[k].n = cones.start[k], cones.start[k + 1] - cones.start[k]
            cone[k].degree, cone[k].balance = cones.degree[k], cones.is_rotated[k]
        cdef Job job = self.job(primal, dual, None)
        job.low = regularization
        self.for_all(scale, &job)

    cdef Job job(self, first, second, out) except *:
        cdef Job job
        job.owner = &self.all
        job.first = NULL if first is None else readable(first, self.all.size)
        job.second = NULL if second is None else readable(second, self.all.size)
        job.out = NULL if out is None else writable(out, self.all.size)
        return job

    cdef int for_all(self, Kernel kernel, const Job* job) except -1:
        return run(kernel, job, self.all.count, self.shares)

    def weights(self):
        """G, as  D + (larger - middle) u u' - (middle - smaller) v v'.

        Returns the diagonal D, u, v, and the three eigenvalues of each cone.
        """
        cdef Py_ssize_t count = self.all.count, size = self.all.size
        cdef Job job = self.job(None, None, None)
        result = empty(3 * (size + count))
        job.out = writable(result, len(result))
        self.for_all(write_weights, &job)
        return (*result[:3 * size].reshape(3, size), *result[3 * size:].reshape(3, count))

    def centring_target(self, double mu, out):
        """t = mu e - lambda o lambda"""
        cdef Job job = self.job(None, None, out)
        job.low = mu
        self.for_all(write_centring, &job)

    def product_target(self, primal, dual, double mu, out):
        """t = mu e - (dx / W) o (W dz)"""
        cdef Job job = self.job(primal, dual, out)
        job.low = mu
        self.for_all(write_products, &job)

    def centrality_target(
        self, primal, dual, double primal_length, double dual_length, double low, double high, out
    ):
        """What would bring both eigenvalues of the product after this step into [low, high]."""
        cdef Job job = self.job(primal, dual, out)
        job.lengths[0], job.lengths[1], job.low, job.high = primal_length, dual_length, low, high
        self.for_all(write_centrality, &job)

    def eliminate(self, target, dual_residual, out):
        """The part of dx = G (A'dy - r_d + (t / lambda) / W) without dy. r_d may be None."""
        cdef Job job = self.job(target, dual_residual, out)
        self.for_all(write_eliminated, &job)

    def add_proximal(self, primal, out):
        """dz += rho dx"""
        cdef Job job = self.job(primal, None, out)
        self.for_all(add_proximal, &job)


cdef void scale(const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share) noexcept nogil:
    cdef Scaled* s = <Scaled*>job.owner
    cdef double* u = s.scratch + 2 * share * s.room
    cdef double* v = u + s.room
    cdef const double* x
    cdef const double* z
    cdef double* w
    cdef double x_root, z_root, gamma, root, of_u, of_v, length, tail, eta, stretch
    cdef Py_ssize_t i, k
    cdef Cone* c
    for k in range(begin, end):
        c = s.cone + k
        x, z, w = job.first + c.first, job.second + c.first, s.w + c.first
        x_root = sqrt(least_determinant(x, c.n, c.balance != 0))
        z_root = sqrt(least_determinant(z, c.n, c.balance != 0))
        if c.balance:
            c.balance = sqrt((x[0] * z_root + z[1] * x_root) / (x[1] * z_root + z[0] * x_root))
        load(c, job.first, True, u)
        load(c, job.second, False, v)
        c.rho, c.det_lambda = job.low / (1 + u[0]), x_root * z_root
        for i in range(c.n):
            u[i], v[i] = u[i] / x_root, v[i] / z_root
        gamma, root = sqrt((1 + max(inner(u, v, c.n), 1)) / 2), sqrt(c.det_lambda)
        of_u = root * (gamma + v[0]) / (u[0] + v[0] + 2 * gamma)
        of_v = root * (gamma + u[0]) / (u[0] + v[0] + 2 * gamma)
        s.lam[c.first], w[0] = root * gamma, 0
        for i in range(1, c.n):
            s.lam[c.first + i], w[i] = of_u * u[i] + of_v * v[i], u[i] - v[i]
        length = sqrt(inner(w, w, c.n))
        tail = length / (2 * gamma)
        if length == 0:
            w[1] = length = 1
        for i in range(1, c.n):
            w[i] /= length
        eta, stretch = sqrt(x_root / z_root), sqrt(1 + tail * tail) + tail
        c.W = Spectrum(eta * stretch, eta, eta / stretch)
        c.G = Spectrum(weight(c.W.larger, c.rho), weight(eta, c.rho), weight(c.W.smaller, c.rho))


cdef void write_weights(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* s = <Scaled*>job.owner
    cdef double* D = job.out
    cdef double* u = D + s.size
    cdef double* v = u + s.size
    cdef double* value = v + s.size
    cdef Py_ssize_t i, k
    cdef Cone* c
    for k in range(begin, end):
        c = s.cone + k
        value[k], value[s.count + k], value[2 * s.count + k] = c.G.larger, c.G.middle, c.G.smaller
        for i in range(c.first, c.first + c.n):
            D[i], u[i], v[i] = c.G.middle, ROOT_HALF * s.w[i], -ROOT_HALF * s.w[i]
        u[c.first] = v[c.first] = ROOT_HALF
        if c.balance:
            D[c.first] *= c.balance * c.balance
            D[c.first + 1] /= c.balance * c.balance
            restore(c, u + c.first)
            restore(c, v + c.first)


cdef void write_centring(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* s = <Scaled*>job.owner
    cdef Py_ssize_t k
    cdef Cone* c
    for k in range(begin, end):
        c = s.cone + k
        less_product(c.degree * job.low, s.lam + c.first, s.lam + c.first, c.n, job.out + c.first)


cdef void write_products(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* s = <Scaled*>job.owner
    cdef double* a = s.scratch + 2 * share * s.room
    cdef Py_ssize_t k
    cdef Cone* c
    for k in range(begin, end):
        c = s.cone + k
        load_scaled(job, c, a, a + s.room)
        less_product(c.degree * job.low, a, a + s.room, c.n, job.out + c.first)


cdef void write_centrality(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* s = <Scaled*>job.owner
    cdef double* a = s.scratch + 2 * share * s.room
    cdef double* b = a + s.room
    cdef double* t
    cdef double tail, larger, smaller
    cdef Py_ssize_t i, k
    cdef Cone* c
    for k in range(begin, end):
        c = s.cone + k
        t = job.out + c.first
        load_scaled(job, c, a, b)
        for i in range(c.n):
            a[i] = s.lam[c.first + i] + job.lengths[0] * a[i]
            b[i] = s.lam[c.first + i] + job.lengths[1] * b[i]
        less_product(0, a, b, c.n, t)
        tail = sqrt(inner(t + 1, t + 1, c.n - 1))
        larger = towards(tail - t[0], c.degree * job.low, c.degree * job.high)
        smaller = towards(-tail - t[0], c.degree * job.low, c.degree * job.high)
        t[0], tail = (larger + smaller) / 2, (smaller - larger) / (2 * tail) if tail else 0
        for i in range(1, c.n):
            t[i] *= tail


cdef void write_eliminated(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* s = <Scaled*>job.owner
    cdef double* a = s.scratch + 2 * share * s.room
    cdef const double* t
    cdef const double* lam
    cdef double* dx
    cdef double over
    cdef Py_ssize_t i, k
    cdef Cone* c
    for k in range(begin, end):
        c = s.cone + k
        t, lam, dx = job.first + c.first, s.lam + c.first, job.out + c.first
        dx[0], over = (lam[0] * t[0] - inner(lam + 1, t + 1, c.n - 1)) / c.det_lambda, 1 / lam[0]
        for i in range(1, c.n):
            dx[i] = (t[i] - dx[0] * lam[i]) * over
        apply(s, c, ratio(c.G, c.W), dx)
        if job.second:
            apply(s, c, c.G, load(c, job.second, False, a))
            for i in range(c.n):
                dx[i] -= a[i]
        restore(c, dx)


cdef void add_proximal(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* s = <Scaled*>job.owner
    cdef Py_ssize_t i, k, p
    cdef double squared
    cdef Cone* c
    for k in range(begin, end):
        c = s.cone + k
        p = c.first
        if c.balance:
            squared = c.balance * c.balance
            job.out[p] += c.rho * job.first[p] / squared
            job.out[p + 1] += c.rho * job.first[p + 1] * squared
            p += 2
        for i in range(p, c.first + c.n):
            job.out[i] += c.rho * job.first[i]


cdef inline void load_scaled(const Job* job, Cone* c, double* a, double* b) noexcept nogil:
    """a = dx / W, and b = W dz"""
    apply(<Scaled*>job.owner, c, ratio(Spectrum(1, 1, 1), c.W), load(c, job.first, True, a))
    apply(<Scaled*>job.owner, c, c.W, load(c, job.second, False, b))


cdef inline void apply(Scaled* s, Cone* c, Spectrum f, double* v) noexcept nogil:
    """Multiply by the matrix with W's eigenvectors and these eigenvalues."""
    cdef const double* w = s.w + c.first
    cdef double along = inner(w + 1, v + 1, c.n - 1)
    cdef double larger = f.larger * (v[0] + along) / 2, smaller = f.smaller * (v[0] - along) / 2
    cdef Py_ssize_t i
    v[0] = larger + smaller
    for i in range(1, c.n):
        v[i] = f.middle * (v[i] - along * w[i]) + (larger - smaller) * w[i]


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


cdef inline void restore(Cone* c, double* v) noexcept nogil:
    """The reverse of `load` for a primal vector, in place."""
    if c.balance:
        v[0], v[1] = ROOT_HALF * (v[0] + v[1]) * c.balance, ROOT_HALF * (v[0] - v[1]) / c.balance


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
