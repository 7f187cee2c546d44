"""Eliminate each group's own rows, by an orthogonal factorization of its weights' square root.

A group has the columns J with G_J = F F', its own rows S, and the *outward* columns E, which have
entries in other rows. With the diagonal shift d,

    [S F  sqrt(d)]   [L11    ] [Q1]
    [E F     0   ] = [L21 L22] [Q2],

and the elimination leaves the weights L22 L22' on the outward columns. Formed as a difference they
would cancel to nothing, since F holds both 1 / sqrt(mu) and sqrt(mu).
"""

from numpy import cumsum, diff, empty, r_

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from ..linalg._csc cimport Csc
from ..linalg._vector cimport inner, readable, writable
from ..runtime._team cimport share_out, shares_of

cdef double LEAST_SHIFT = 1e-28  # of a row's squared length, below which its rest is rounding
cdef double LEAST_WEIGHT = 1e-100
# A row that keeps less than this of its squared length is made orthogonal a second time.
cdef double CANCELLED = 1e-4


cdef struct Group:
    Py_ssize_t n, r, k  # how many columns, own rows and outward columns it has
    const int64_t* columns
    const int64_t* rows
    const int64_t* outward  # as places among its columns
    const int64_t* carriers  # the lifted column that gets each column of L22
    double* Q  # by rows, and in the end times F
    double* L
    double* eta  # dx gains F Q' eta
    Py_ssize_t moving  # where its values start in T


@cython.final
cdef class Eliminator:
    cdef Csc S
    cdef const int64_t[::1] place
    cdef Py_ssize_t count, first, last, m
    cdef double entries, products
    cdef object held
    cdef Group* group
    # What the threads of one call work on
    cdef const double* G
    cdef const double* factors
    cdef const double* given
    cdef double* weights
    cdef double* T
    cdef double* dx
    cdef double* dy
    cdef double* added
    cdef double* Aty

    def __init__(
        self, Csc S, place, columns, rows, outward, carriers, starts, in_cones, Py_ssize_t m
    ):
        """S has the own rows, and `place` tells each one's place in its group.

        `starts` has the groups' offsets into the columns, the rows and the outward columns.
        """
        self.S, self.place, self.m = S, place, m
        self.first, self.last = in_cones.start, in_cones.stop
        n, r, k = map(diff, starts)
        ends = r_[0, cumsum((r + k) * (n + 2 * r + k + 1))]
        self.count, self.entries, self.products = len(n), ends[len(n)], (r + k) ** 2 @ (n + r)
        room, groups = empty(ends[len(n)] + 1), empty(len(n) * sizeof(Group) // sizeof(double))
        padded = [r_[each, 0] for each in (columns, rows, outward, carriers)]
        self.held, self.group = (room, groups, padded), <Group*>writable(groups, len(groups))
        cdef double* values = writable(room, len(room))
        cdef const int64_t[::1] of_columns, of_rows, of_outward, J, own, E, carrying
        of_columns, of_rows, of_outward = starts
        J, own, E, carrying = padded
        cdef Py_ssize_t i, moving = 0
        cdef Group* g
        for i in range(self.count):
            g = self.group + i
            g.n, g.r = of_columns[i + 1] - of_columns[i], of_rows[i + 1] - of_rows[i]
            g.k = of_outward[i + 1] - of_outward[i]
            g.columns, g.rows = &J[of_columns[i]], &own[of_rows[i]]
            g.outward, g.carriers = &E[of_outward[i]], &carrying[of_outward[i]]
            g.Q, g.moving = values, moving
            g.L = g.Q + (g.r + g.k) * (g.n + g.r)
            g.eta = g.L + (g.r + g.k) * (g.r + g.k)
            values = g.eta + g.r + g.k
            moving += max(g.k * (g.k + 1) // 2 - 1, 0)

    def factor(self, G, factors, shift, weights, T):
        """Writes the carriers' `weights`, and the values of T."""
        self.G, self.given = readable(G, self.S.n_cols), readable(shift, self.m)
        self.factors = readable(factors, 3 * (self.last - self.first))
        self.weights, self.T = writable(weights, len(weights)), writable(T, len(T))
        share_out(factor_share, <void*>self, shares_of(self.products + 100 * self.count))

    def meet_own_rows(self, dx, rhs):
        """Move dx, at least cost, so that S dx is their part of `rhs`."""
        self.dx, self.given = writable(dx, self.S.n_cols), readable(rhs, self.m)
        share_out(meet_share, <void*>self, shares_of(self.entries / 2))

    def complete(self, dx, dy, added, Aty):
        """Given the other rows' dy and A'dy, and what they `added` to the lifted columns."""
        self.dx, self.dy = writable(dx, self.S.n_cols), writable(dy, self.m)
        self.added, self.Aty = writable(added, len(added)), writable(Aty, self.S.n_cols)
        share_out(complete_share, <void*>self, shares_of(self.entries / 2))

    cdef inline void add_row_of_root(
        self, Group* g, Py_ssize_t c, double multiple, double* row
    ) noexcept nogil:
        """The row of F for the group's c-th column."""
        cdef Py_ssize_t t, j = g.columns[c], entry = (j - self.first) % 3
        if not self.first <= j < self.last:
            row[c] += multiple * sqrt(self.G[j])
            return
        for t in range(3):
            row[c - entry + t] += multiple * self.factors[3 * (j - self.first - entry + t) + entry]

    cdef void factor_group(self, Group* g) noexcept nogil:
        cdef Py_ssize_t c, i, p, width = g.n + g.r, height = g.r + g.k
        cdef double* row
        memset(g.Q, 0, height * (width + height) * sizeof(double))
        for c in range(g.n):
            for p in range(self.S.start[g.columns[c]], self.S.start[g.columns[c] + 1]):
                self.add_row_of_root(g, c, self.S.value[p], g.Q + width * self.place[self.S.row[p]])
        for i in range(g.r):
            row = g.Q + width * i
            row[g.n + i] = sqrt(max(self.given[g.rows[i]], LEAST_SHIFT * inner(row, row, g.n)))
        for i in range(g.k):
            self.add_row_of_root(g, g.outward[i], 1, g.Q + width * (g.r + i))
        for i in range(height):
            orthogonalize(g.Q, i, width, g.L + height * i)
        self.write_carriers(g)
        self.multiply_by_root(g)

    cdef inline void write_carriers(self, Group* g) noexcept nogil:
        """Each column of L22 is a unit vector in T, and a weight. L22's diagonal keeps its root."""
        cdef Py_ssize_t i, j, height = g.r + g.k
        cdef double* T = self.T + g.moving
        cdef double* L22 = g.L + g.r * (height + 1)
        cdef double weight
        for j in range(g.k):
            weight = 0
            for i in range(j, g.k):
                weight += L22[i * height + j] ** 2
            self.weights[g.carriers[j]], weight = weight, sqrt(weight)
            for i in range(j, g.k if j < g.k - 1 else 0):
                T[0] = L22[i * height + j] / weight
                T += 1
            L22[j * height + j] = weight

    cdef inline void multiply_by_root(self, Group* g) noexcept nogil:
        cdef Py_ssize_t i, t, c = 0, width = g.n + g.r
        cdef const double* F
        cdef double* v
        cdef double a, b, d
        while c < g.n:
            if self.first <= g.columns[c] < self.last:
                F = self.factors + 3 * (g.columns[c] - self.first)
                for i in range(g.r + g.k):
                    v = g.Q + i * width + c
                    a, b, d = v[0], v[1], v[2]
                    for t in range(3):
                        v[t] = F[t] * a + F[3 + t] * b + F[6 + t] * d
                c += 3
            else:
                a = sqrt(self.G[g.columns[c]])
                for i in range(g.r + g.k):
                    g.Q[i * width + c] *= a
                c += 1

    cdef inline void meet_group(self, Group* g) noexcept nogil:
        cdef Py_ssize_t c, i, j, p, height = g.r + g.k
        for i in range(g.r):
            g.eta[i] = self.given[g.rows[i]]
        for c in range(g.n):
            j = g.columns[c]
            for p in range(self.S.start[j], self.S.start[j + 1]):
                g.eta[self.place[self.S.row[p]]] -= self.S.value[p] * self.dx[j]
        for i in range(g.r):
            g.eta[i] = (g.eta[i] - inner(g.L + i * height, g.eta, i)) / g.L[i * height + i]
        self.move(g, 0, g.r)

    cdef inline void complete_group(self, Group* g) noexcept nogil:
        cdef Py_ssize_t c, i, j, p, height = g.r + g.k
        cdef double* L
        cdef double* own_dy = g.eta
        for i in range(g.r, height):
            L, j = g.L + i * height, g.carriers[i - g.r]
            g.eta[i], self.added[j] = self.added[j] / L[i], 0
            for c in range(g.r):
                own_dy[c] -= L[c] * self.Aty[g.columns[g.outward[i - g.r]]]
        self.move(g, g.r, height)
        for i in range(g.r - 1, -1, -1):
            L = g.L + i * height
            own_dy[i] /= L[i]
            self.dy[g.rows[i]] = own_dy[i]
            for c in range(i):
                own_dy[c] -= L[c] * own_dy[i]
        for c in range(g.n):
            j = g.columns[c]
            for p in range(self.S.start[j], self.S.start[j + 1]):
                self.Aty[j] += self.S.value[p] * own_dy[self.place[self.S.row[p]]]

    cdef inline void move(self, Group* g, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t c, i
        cdef double total
        for c in range(g.n):
            total = 0
            for i in range(first, last):
                total += g.Q[i * (g.n + g.r) + c] * g.eta[i]
            self.dx[g.columns[c]] += total


cdef void factor_share(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Py_ssize_t i, count = (<Eliminator>job).count
    for i in range(count * share // shares, count * (share + 1) // shares):
        (<Eliminator>job).factor_group((<Eliminator>job).group + i)


cdef void meet_share(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Py_ssize_t i, count = (<Eliminator>job).count
    for i in range(count * share // shares, count * (share + 1) // shares):
        (<Eliminator>job).meet_group((<Eliminator>job).group + i)


cdef void complete_share(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Py_ssize_t i, count = (<Eliminator>job).count
    for i in range(count * share // shares, count * (share + 1) // shares):
        (<Eliminator>job).complete_group((<Eliminator>job).group + i)


cdef inline void orthogonalize(
    double* Q, Py_ssize_t i, Py_ssize_t width, double* L
) noexcept nogil:
    """Row i against the earlier ones, by Gram and Schmidt. `L` gets its row."""
    cdef double* row = Q + i * width
    cdef double along, before, after = inner(row, row, width)
    cdef Py_ssize_t c, j, _
    for _ in range(2 if i else 0):
        for j in range(i):
            along = inner(row, Q + j * width, width)
            if along:
                L[j] += along
                for c in range(width):
                    row[c] -= along * Q[j * width + c]
        before, after = after, inner(row, row, width)
        if after > CANCELLED * before:
            break
    L[i] = sqrt(max(after, LEAST_WEIGHT))
    along = 1 / L[i]
    for c in range(width):
        row[c] *= along
