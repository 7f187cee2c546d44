"""A primal-dual scaling for nonsymmetric cones (after Dahl and Andersen, 2022).

Of x and z, let s be the one in the cone and w the one in its dual. Their shadows are -F'(s), and
the point whose -F' is w. The scaling H = U U' maps s to w, and w's shadow to that of s. This leaves
one degree of freedom, and we choose the determinant that the scaling of Nesterov and Todd would
have: the geometric mean of those of F'' at s and at w's shadow. With V = U^-T, complementarity is

    U'ds + V'dw = t,    where U's = V'w = (sqrt(s'w), 0, 0).
"""

from numpy import empty

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ..linalg._vector cimport readable, writable
from ..runtime._team cimport shares_of
from ._barriers cimport (
    Frame,
    dot3,
    fill3,
    frame_at,
    from_dual,
    gradient,
    hessian,
    margin,
    normal,
    shadow,
    third_derivative,
)
from ._jobs cimport Job, least_of, run
from ._nonsymmetric cimport NonsymmetricCones

cdef double ROUNDING = 1e-16  # of a point's entries: the least margin that it is given
# A pair this near the central path has the scaling mu F''. Its secant would be mostly rounding.
cdef double CENTRAL = 1e-6
cdef double NANOSECONDS_PER_CONE = 40


cdef struct Cone:
    double U[3][3]  # by columns; `weights` reads these two in this place
    double V[3][3]
    double psi
    double root  # of s'w
    double product  # the harmonic mean of its three
    double tilt[2]  # w'e1 and w'e2, over s'w
    double inverse[2][2]  # from a form's values at e1 and e2 to the scaled space
    double pull[3]  # the shadow of s, scaled


cdef struct Scaled:
    Cone* cone
    const double* alpha
    const double* s
    const double* w
    bint is_dual  # whether x is w


@cython.final
cdef class SecantScaling:
    cdef Scaled all
    cdef Py_ssize_t count, shares
    cdef object held

    def __init__(self, NonsymmetricCones cones, primal, dual):
        self.count, self.shares = cones.count, shares_of(NANOSECONDS_PER_CONE * cones.count)
        room = empty(self.count * sizeof(Cone) // sizeof(double))
        self.held, self.all.cone = (room, cones, primal, dual), <Cone*>writable(room, len(room))
        self.all.alpha, self.all.is_dual = &cones.alpha[0], cones.is_dual
        cdef Job job = self.job(primal, dual, 0, 0, None)
        self.all.s, self.all.w = job.first, job.second
        run(scale_all, &job, self.count, self.shares)

    cdef Job job(self, primal, dual, double primal_length, double dual_length, out) except *:
        """Its first vector is for s, and its second for w."""
        cdef Job job
        cdef bint is_dual = self.all.is_dual
        job.owner, job.out = &self.all, NULL if out is None else writable(out, 3 * self.count)
        job.first = readable(dual if is_dual else primal, 3 * self.count)
        job.second = readable(primal if is_dual else dual, 3 * self.count)
        job.lengths[is_dual], job.lengths[not is_dual] = primal_length, dual_length
        return job

    def weights(self):
        """For each cone, three vectors whose outer products add up to its block of G."""
        cdef Py_ssize_t first = 0 if self.all.is_dual else 9
        return self.held[0].reshape(self.count, -1)[:, first:first + 9].flatten()

    def centring_target(self, double mu, out):
        """t = V'(-mu F'(s) - w)"""
        cdef double* t = writable(out, 3 * self.count)
        cdef Py_ssize_t k
        cdef Cone* c
        for k in range(self.count):
            c = self.all.cone + k
            fill3(t + 3 * k, mu * c.pull[0] - c.root, mu * c.pull[1], mu * c.pull[2])

    def product_target(self, primal, dual, double mu, out):
        """t = V'(-mu F'(s) + F'''[ds, F''^-1 dw] / 2)"""
        cdef Job job = self.job(primal, dual, 1, 1, out)
        job.low = mu
        run(write_third_order, &job, self.count, self.shares)

    def centrality_target(
        self, primal, dual, double primal_length, double dual_length, double low, double high, out
    ):
        """What would bring each cone's least product after this step into [low, high]."""
        cdef Job job = self.job(primal, dual, primal_length, dual_length, out)
        job.low, job.high = low, high
        run(write_centrality, &job, self.count, self.shares)

    def least_product(self):
        """Over the cones, of 3 / (the shadows' inner product). On the central path, that is mu."""
        cdef double least = INFINITY
        cdef Py_ssize_t k
        for k in range(self.count):
            least = min(least, self.all.cone[k].product)
        return least

    def keeps_products(self, primal, dual, double primal_length, double dual_length, double least):
        """Whether that is at least `least` after this step."""
        cdef Job job = self.job(primal, dual, primal_length, dual_length, None)
        job.low = least
        return least_of(refuse_low_products, &job, self.count, self.shares, 1) == 1

    def eliminate(self, target, dual_residual, out):
        """The part of dx = G (A'dy - r_d) + G^(1/2) t without dy. r_d may be None."""
        cdef Job job
        job.owner, job.out = &self.all, writable(out, 3 * self.count)
        job.first = readable(target, 3 * self.count)
        job.second = NULL if dual_residual is None else readable(dual_residual, 3 * self.count)
        run(write_eliminated, &job, self.count, self.shares)

    def add_proximal(self, primal, out):
        """These cones have no such term."""


cdef void scale_all(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* at = <Scaled*>job.owner
    cdef Py_ssize_t k
    for k in range(begin, end):
        scale(at.cone + k, at.alpha[k], at.s + 3 * k, at.w + 3 * k)


cdef void write_third_order(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* at = <Scaled*>job.owner
    cdef Frame f
    cdef double g[3]
    cdef double B[3]
    cdef double u[3]
    cdef double v[3]
    cdef const double* ds
    cdef const double* dw
    cdef double det, along, c1, c2
    cdef Py_ssize_t i, k
    for k in range(begin, end):
        ds, dw = job.first + 3 * k, job.second + 3 * k
        frame_at(at.alpha[k], at.s + 3 * k, at.cone[k].psi, &f)
        gradient(&f, g)
        det, along = hessian(&f, B), dot3(dw, at.s + 3 * k) / 3
        c1, c2 = dot3(dw, f.e1) - along * g[1], dot3(dw, f.e2) - along * g[2]
        v[1], v[2] = (B[2] * c1 - B[1] * c2) / det, (B[0] * c2 - B[1] * c1) / det
        v[0] = along - (g[1] * v[1] + g[2] * v[2]) / 3
        fill3(u, dot3(f.p, ds), dot3(f.q1, ds), dot3(f.q2, ds))
        third_derivative(&f, u, v, B)
        for i in range(3):
            g[i] = job.low * g[i] + B[i] / 2
        scaled_form(at.cone + k, g, job.out + 3 * k)


cdef void write_centrality(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    """Along any direction of the scaled space, s and w are a pair like an LP's. The directions
    that matter are the normals of the two cones near the trial point."""
    cdef Scaled* at = <Scaled*>job.owner
    cdef double s[3]
    cdef double w[3]
    cdef double n[3]
    cdef double scaled_s[3]
    cdef double scaled_w[3]
    cdef double way[2][3]
    cdef double product[2]
    cdef double alpha, change
    cdef Py_ssize_t i, k, side
    cdef Cone* c
    for k in range(begin, end):
        c, alpha = at.cone + k, at.alpha[k]
        after_step(job, k, s, w)
        times(c.U[0], s, scaled_s)
        times(c.V[0], w, scaled_w)
        normal(alpha, s, n)
        times(c.V[0], n, way[0])
        from_dual(alpha, w)
        normal(alpha, w, n)
        from_dual(alpha, n)
        times(c.U[0], n, way[1])
        for side in range(2):
            product[side] = dot3(way[side], scaled_s) * dot3(way[side], scaled_w)
            product[side] /= dot3(way[side], way[side])
        side = product[1] < product[0]
        change = max(min(max(product[side], job.low), job.high) - product[side], -job.high)
        change = change / (way[side][0] * c.root) if way[side][0] > 0 else 0
        for i in range(3):
            job.out[3 * k + i] = change * way[side][i]


cdef void refuse_low_products(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* at = <Scaled*>job.owner
    cdef double s[3]
    cdef double w[3]
    cdef double other[3]
    cdef Frame f
    cdef Py_ssize_t k
    for k in range(begin, end):
        after_step(job, k, s, w)
        frame_at(at.alpha[k], s, least_margin(at.alpha[k], s), &f)
        shadow(at.alpha[k], w, other)
        if not harmonic_product(&f, other) >= job.low:
            job.out[share] = 0
            return


cdef void write_eliminated(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil:
    cdef Scaled* at = <Scaled*>job.owner
    cdef const double* F
    cdef double r[3]
    cdef Py_ssize_t i, k
    for k in range(begin, end):
        F = &at.cone[k].U[0][0] if at.is_dual else &at.cone[k].V[0][0]
        fill3(r, 0, 0, 0)
        if job.second:
            times(F, job.second + 3 * k, r)
        for i in range(3):
            r[i] = job.first[3 * k + i] - r[i]
        for i in range(3):
            job.out[3 * k + i] = F[i] * r[0] + F[3 + i] * r[1] + F[6 + i] * r[2]


cdef inline void after_step(const Job* job, Py_ssize_t k, double* s, double* w) noexcept nogil:
    cdef Scaled* at = <Scaled*>job.owner
    cdef Py_ssize_t i
    for i in range(3):
        s[i] = at.s[3 * k + i] + job.lengths[0] * job.first[3 * k + i]
        w[i] = at.w[3 * k + i] + job.lengths[1] * job.second[3 * k + i]


cdef inline void scale(Cone* c, double alpha, const double* s, const double* w) noexcept nogil:
    """H = w w' / s'w + R R', where R is 2 by 2 and acts on the frame's q."""
    cdef Frame f, other_frame
    cdef double other[3]
    cdef double g[3]
    cdef double B[3]
    cdef double R[2][2]  # by columns
    c.psi = least_margin(alpha, s)
    frame_at(alpha, s, c.psi, &f)
    cdef double other_psi = shadow(alpha, w, other)
    frame_at(alpha, other, other_psi, &other_frame)
    gradient(&f, g)
    cdef double det = hessian(&other_frame, B)
    det *= hessian(&f, B)
    cdef double m1 = dot3(w, f.e1), m2 = dot3(w, f.e2)
    cdef double mu = max(dot3(s, w), ROUNDING * fabs(m1)) / 3
    # The two points less mu times their shadows
    cdef double ds1 = -mu * dot3(f.q1, other), ds2 = -mu * dot3(f.q2, other)
    cdef double dw1 = m1 - mu * g[1], dw2 = m2 - mu * g[2]
    cdef double curvature = ds1 * dw1 + ds2 * dw2, size
    if CENTRAL * mu < curvature < INFINITY:
        curvature = 1 / sqrt(curvature)
        size = sqrt(sqrt(det) * f.volume / other_frame.volume / mu)
        R[0][0], R[0][1] = dw1 * curvature, dw2 * curvature
        R[1][0], R[1][1] = -ds2 * size * curvature, ds1 * size * curvature
    else:
        R[0][0], R[1][0] = sqrt(mu * B[0]), 0
        R[0][1] = mu * B[1] / R[0][0]
        R[1][1] = sqrt(mu * (B[2] - B[1] * B[1] / B[0]))
        size = R[0][0] * R[1][1]
    c.root, c.tilt[0], c.tilt[1] = sqrt(3 * mu), m1 / (3 * mu), m2 / (3 * mu)
    c.inverse[0][0], c.inverse[0][1] = R[1][1] / size, -R[1][0] / size
    c.inverse[1][0], c.inverse[1][1] = -R[0][1] / size, R[0][0] / size
    scaled_form(c, g, c.pull)
    c.product = harmonic_product(&f, other)
    cdef Py_ssize_t i, j
    cdef double over = 1 / c.root
    for i in range(3):
        c.U[0][i], c.V[0][i] = w[i] * over, s[i] * over
        for j in range(2):
            c.U[1 + j][i] = R[j][0] * f.q1[i] + R[j][1] * f.q2[i]
            c.V[1 + j][i] = c.inverse[j][0] * (f.e1[i] - c.tilt[0] * s[i])
            c.V[1 + j][i] += c.inverse[j][1] * (f.e2[i] - c.tilt[1] * s[i])


cdef inline double harmonic_product(const Frame* f, const double* other) noexcept nogil:
    cdef double g[3]
    gradient(f, g)
    return 3 / (3 * dot3(f.p, other) + g[1] * dot3(f.q1, other) + g[2] * dot3(f.q2, other))


cdef inline double least_margin(double alpha, const double* s) noexcept nogil:
    return max(margin(alpha, s), ROUNDING * (fabs(s[2]) if alpha else fabs(s[0]) + s[1]))


cdef inline void scaled_form(const Cone* c, const double* form, double* out) noexcept nogil:
    """V' times a linear form, given by its values at s, e1 and e2."""
    cdef double a = form[1] - form[0] * c.tilt[0], b = form[2] - form[0] * c.tilt[1]
    out[0] = form[0] / c.root
    out[1] = c.inverse[0][0] * a + c.inverse[0][1] * b
    out[2] = c.inverse[1][0] * a + c.inverse[1][1] * b


cdef inline void times(const double* columns, const double* v, double* out) noexcept nogil:
    """The transpose of a 3 by 3 matrix, times v."""
    fill3(out, dot3(columns, v), dot3(columns + 3, v), dot3(columns + 6, v))
