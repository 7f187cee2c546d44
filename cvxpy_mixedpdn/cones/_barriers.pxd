# The exponential and the power cone, and their barriers. `alpha` is zero for the first.
#
#   exponential:  psi = y log(z / y) - x >= 0    F = -log psi - log y - log z
#   power:        phi = x^a y^(1-a) >= |z|       F = -log(phi^2 - z^2) - (1-a) log x - a log y
#
# A power cone's psi is phi - |z|. A dual cone is the image of the cone under a linear map.

from libc.math cimport INFINITY, copysign, exp, expm1, fabs, log, log1p, sqrt


# Coordinates at a point s, in which the derivatives of F have no cancellation. A vector is
# p s + q1 e1 + q2 e2, where e1 changes only psi, and e2 follows the boundary's curve. Each of the
# barrier's four logarithms changes by p plus a multiple of q1 or of q2.
cdef struct Frame:
    double p[3]  # the three coordinates, as linear forms
    double q1[3]
    double q2[3]
    double e1[3]
    double e2[3]
    double volume  # |det(s, e1, e2)|
    double far  # (phi - |z|) / (phi + |z|): the second logarithm changes by p - far * q1
    double weight[2]  # of the last two, which change by p + slope * q2
    double slope[2]
    double bend  # -psi'' / psi along e2
    double skew  # -psi''' / psi'' along e2


cdef inline double dot3(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline void fill3(double* v, double a, double b, double c) noexcept nogil:
    v[0], v[1], v[2] = a, b, c


cdef inline void from_dual(double alpha, double* v) noexcept nogil:
    """Map the dual cone onto the cone. The map is symmetric."""
    if alpha:
        v[0], v[1] = v[0] / alpha, v[1] / (1 - alpha)
    else:
        v[0], v[1] = v[0] - v[1], -v[0]


cdef inline double margin(double alpha, const double* s) noexcept nogil:
    """psi, which is concave, and positive inside the cone. It is -inf outside its domain."""
    if alpha:
        if not (s[0] > 0 and s[1] > 0):
            return -INFINITY
        return s[1] * exp(alpha * log(s[0] / s[1])) - fabs(s[2])
    if not (s[1] > 0 and s[2] > 0):
        return -INFINITY
    return s[1] * log(s[2] / s[1]) - s[0]


cdef inline bint belongs(double alpha, const double* s) noexcept nogil:
    """To the closed cone."""
    if alpha:
        return (s[2] == 0 and s[0] >= 0 and s[1] >= 0) or margin(alpha, s) >= 0
    return (s[1] == 0 and s[0] <= 0 and s[2] >= 0) or margin(alpha, s) >= 0


cdef inline void normal(double alpha, const double* s, double* n) noexcept nogil:
    """Of the boundary near s, pointing inwards. It lies in the dual cone."""
    cdef Py_ssize_t a = 0 if alpha else 1
    cdef double ratio
    if not (s[a] > 0 and s[a + 1] > 0):
        fill3(n, 0, 0, 0)
        n[a + (s[a + 1] < s[a])] = 1
    elif alpha:
        ratio = exp(alpha * log(s[0] / s[1]))
        fill3(n, alpha * ratio * s[1] / s[0], (1 - alpha) * ratio, -copysign(1, s[2]))
    else:
        fill3(n, -1, log(s[2] / s[1]) - 1, s[1] / s[2])


cdef inline void frame_at(double alpha, const double* s, double psi, Frame* f) noexcept nogil:
    cdef double x = s[0], y = s[1], z = s[2], beta = 1 - alpha, phi, sign, over = 1 / psi
    if alpha:
        phi, sign = psi + fabs(z), copysign(1, z)
        fill3(f.p, alpha / x, beta / y, 0)
        fill3(f.q1, f.p[0] * fabs(z) * over, f.p[1] * fabs(z) * over, -sign * over)
        fill3(f.q2, 1 / x, -1 / y, 0)
        fill3(f.e1, 0, 0, -sign * psi)
        fill3(f.e2, beta * x, -alpha * y, 0)
        f.volume, f.far = psi * x * y, psi / (phi + fabs(z))
        f.weight[0], f.slope[0], f.weight[1], f.slope[1] = beta, beta, alpha, -alpha
        f.bend, f.skew = alpha * beta * phi * over, 2 * (beta - alpha)
    else:
        fill3(f.p, 0, 1 / y, 0)
        fill3(f.q1, -over, (x / y - 1) * over, y / z * over)
        fill3(f.q2, 0, 1 / y, -1 / z)
        fill3(f.e1, -psi, 0, 0)
        fill3(f.e2, -y, 0, -z)
        f.volume, f.far = psi * y * z, 0
        f.weight[0], f.slope[0], f.weight[1], f.slope[1] = 1, -1, 0, 0
        f.bend, f.skew = y * over, -2


cdef inline void gradient(const Frame* f, double* g) noexcept nogil:
    """-F', by its values at s, e1 and e2."""
    fill3(g, 3, 1 - f.far, f.weight[0] * f.slope[0] + f.weight[1] * f.slope[1])


cdef inline double hessian(const Frame* f, double* B) noexcept nogil:
    """F'' = F' F'^T / 3 + B, where B depends on q alone: B11, B12 and B22. Returns det(B)."""
    cdef double g[3]
    gradient(f, g)
    B[0], B[1] = 1 + f.far * f.far - g[1] * g[1] / 3, -g[1] * g[2] / 3
    B[2] = f.weight[0] * f.slope[0] * f.slope[0] + f.weight[1] * f.slope[1] * f.slope[1]
    B[2] += f.bend * (1 + f.far) - g[2] * g[2] / 3
    return B[0] * B[2] - B[1] * B[1]


cdef inline void third_derivative(
    const Frame* f, const double* u, const double* v, double* out
) noexcept nogil:
    """F'''[u, v], by its values at s, e1 and e2. u and v are given as (p, q1, q2)."""
    cdef Py_ssize_t i
    cdef double slope, bend, of_u, of_v, term, along = u[2] * v[2]
    fill3(out, 0, 0, 0)
    for i in range(2):
        slope, bend = -f.far if i else 1, f.bend * f.far if i else f.bend
        of_u, of_v = u[0] + slope * u[1], v[0] + slope * v[1]
        term = 2 * of_u * of_v + bend * along
        out[0] -= term + bend * along
        out[1] -= term * slope
        out[2] -= bend * ((of_u + u[0]) * v[2] + (of_v + v[0]) * u[2] + f.skew * along)
        term = 2 * f.weight[i] * (u[0] + f.slope[i] * u[2]) * (v[0] + f.slope[i] * v[2])
        out[0] -= term
        out[2] -= term * f.slope[i]


cdef inline double shadow(double alpha, const double* w, double* s) noexcept nogil:
    """The s with -F'(s) = w, for a w inside the dual cone. Returns its psi."""
    return _power_shadow(alpha, w, s) if alpha else _exponential_shadow(w, s)


cdef inline double _exponential_shadow(const double* w, double* s) noexcept nogil:
    """With r = psi / y, the equations come to r + log(1 + r) = d, which Halley's method solves."""
    cdef double psi = -1 / w[0], logarithm = log(w[2] * psi)
    cdef double d = max(w[1] * psi + 1 + logarithm, 1e-16 * (1 + fabs(logarithm)))
    cdef double r = d * (8 + d) / 16 if d < 4 else d - log(d), error, slope
    cdef Py_ssize_t _
    for _ in range(1 if d < 1e-2 else 3):
        error, slope = r + log1p(r) - d, (2 + r) / (1 + r)
        r -= error / (slope + error / (2 * (1 + r) * (2 + r)))
        if fabs(error) < 1e-4 * d:
            break
    s[1] = psi / r
    s[2] = (1 + 1 / r) / w[2]
    s[0] = s[1] * (d - r - logarithm) - psi
    return psi


cdef inline double _power_shadow(double alpha, const double* w, double* s) noexcept nogil:
    """With t = -1 / (w_z z), the equations come to (1 + A t)^2a (1 + B t)^2b = (1 + 2 t) D.

    D is the squared ratio of the dual cone's two sides. Over 1 + 2 t, the left is nearly linear.
    """
    cdef double beta = 1 - alpha, A = 1 + 1 / alpha, B = 1 + 1 / beta
    cdef double side = w[1] / beta * exp(alpha * log(w[0] * beta / (w[1] * alpha)))
    cdef double gap = max(side / max(fabs(w[2]), 1e-16 * side) - 1, 1e-16)
    cdef double wanted = gap * (2 + gap), t = wanted / 4, found, step, phi
    cdef Py_ssize_t _
    for _ in range(30):
        found = expm1(2 * alpha * log1p(A * t) + 2 * beta * log1p(B * t) - log1p(2 * t))
        step = 2 * (1 + alpha) / (1 + A * t) + 2 * (1 + beta) / (1 + B * t) - 2 / (1 + 2 * t)
        step = (wanted - found) / ((1 + found) * step)
        t = max(t + step, t / 4)
        if fabs(step) < 1e-6 * t:
            break
    s[0], s[1] = (alpha / t + 1 + alpha) / w[0], (beta / t + 1 + beta) / w[1]
    phi = sqrt((1 + wanted) * (1 + 2 * t)) / (t * side)
    s[2] = -copysign(phi / sqrt(1 + 2 * t), w[2])
    return phi * phi * 2 * t / (1 + 2 * t) / (phi + fabs(s[2]))
