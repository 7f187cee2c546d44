"""Both products with a block B, while its stored columns are read from memory once.

A slot is a stored column in one place. Its members are the columns of B that hold a multiple of it.
"""

from numpy import zeros

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ..linalg._blas cimport gemm, gemv, real
from ..linalg._csc cimport Csc
from ._four cimport add_terms, combination
from ..runtime._machine cimport (
    LINE,
    flush_subnormals,
    not_vectorized,
    restore_subnormals,
    vectorized,
)
from ..linalg._products cimport Columns, first_column
from ..linalg._runs cimport scattered_add, scattered_dot
from ._stored cimport Stored
from ..runtime._team cimport share_out, small_shares_of
from ..linalg._vector cimport readable, writable

cdef enum:
    SLAB_ENTRIES = 32768  # stay in the cache between the two products
    MIN_SLAB_BY_ROWS = 512  # shorter pieces of a row are too slow to fetch
    MAX_SLAB = 1024
    STREAMS = 4  # memory serves one stream of addresses at half the speed of several

cdef struct Sweep:
    void* X
    Columns members
    Py_ssize_t places
    Py_ssize_t slab
    void* y  # scaled, and like `scratch` in the precision of X
    double* t
    const double* weights
    const double* x
    double* scratch  # for each share: its product, then a value for each slot of a slab
    Py_ssize_t length  # of one share's scratch


cdef class Sweeper:
    """For a B that has `scale` on its rows, which begin at `top` in a matrix with `m` of them."""

    cdef Sweep job
    cdef Stored X
    cdef Csc members
    cdef const double[::1] scale
    cdef double[::1] scratch
    cdef Py_ssize_t top, m
    cdef double nanoseconds

    def __init__(self, Stored X, Csc members, scale, top, m, nanoseconds):
        self.X, self.members, self.scale = X, members, scale
        self.top, self.m, self.nanoseconds, self.scratch = top, m, nanoseconds, zeros(1)
        self.job.X, self.job.members = <void*>X, members.columns
        self.job.places = len(scale) // X.height
        slab = min(max(SLAB_ENTRIES * X.count // X.size // LINE * LINE, LINE), MAX_SLAB)
        self.job.slab = min(max(slab, MIN_SLAB_BY_ROWS * X.by_rows), X.count)
        self.job.length = len(scale) + self.job.slab * self.job.places + LINE

    def sweep(self, y, t, weights, x, product):
        """t += B'y, then product += B (weights * x), where x may be t. Either may be left out."""
        cdef Sweep job = self.job
        cdef Py_ssize_t i, share, shares = small_shares_of(self.nanoseconds)
        cdef Py_ssize_t rows = self.scale.shape[0], n = self.members.n_rows
        cdef const double* scale = &self.scale[0]
        cdef const double* given
        cdef double* own
        if self.scratch.shape[0] < shares * job.length + rows:
            self.scratch = zeros(shares * job.length + rows)
        job.scratch = &self.scratch[0]
        if y is not None:
            given, job.t = readable(y, self.m) + self.top, writable(t, n)
            job.y = job.scratch + shares * job.length
            for i in range(rows):
                if self.X.single:
                    (<float*>job.y)[i] = <float>(given[i] * scale[i])
                else:
                    (<double*>job.y)[i] = given[i] * scale[i]
        job.weights = readable(weights, n) if weights is not None else NULL
        job.x = readable(x, n) if x is not None else NULL
        cdef double* out = writable(product, self.m) + self.top if x is not None else NULL
        share_out(sweep_share, &job, shares)
        for share in range(shares if out else 0):
            own = job.scratch + share * job.length
            for i in range(rows):
                out[i] += scale[i] * ((<float*>own)[i] if self.X.single else own[i])


cdef void sweep_share(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Sweep* job = <Sweep*>address
    cdef double* out = job.scratch + share * job.length
    cdef unsigned mode = flush_subnormals()
    memset(out, 0, job.places * (<Stored>job.X).height * sizeof(double))
    if (<Stored>job.X).single:
        sweep_columns(job, <Stored>job.X, share, shares, <float*>out)
    else:
        sweep_columns(job, <Stored>job.X, share, shares, out)
    restore_subnormals(mode)


cdef void sweep_columns(
    const Sweep* job, Stored X, Py_ssize_t share, Py_ssize_t shares, real* out
) noexcept nogil:
    cdef Py_ssize_t first = X.count * share // shares, last = X.count * (share + 1) // shares
    if X.sparse is not None:
        first = first_column(&X.sparse.columns, share, shares)
        last = first_column(&X.sparse.columns, share + 1, shares)
        sweep_sparse(job, &X.sparse.columns, first, last, <double*>out)
        return
    if job.places == 1 and not X.by_rows:
        if job.y:
            sweep_streams(job, X, first, (last - first) // STREAMS, out)
        else:
            add_streams(job, X, first, (last - first) // STREAMS, out)
        first += (last - first) // STREAMS * STREAMS
    while first < last:
        sweep_slab(job, X, first, min(job.slab, last - first), out)
        first += job.slab


# Most slots have one member, and the others too few for vector code to pay.
cdef inline void add_to_members(const Sweep* job, Py_ssize_t slot, double value) noexcept nogil:
    cdef Py_ssize_t p = job.members.start[slot], end = job.members.start[slot + 1]
    if end - p == 1:
        job.t[job.members.row[p]] += job.members.value[p] * value
        return
    for p in range(p, end):
        job.t[job.members.row[p]] += job.members.value[p] * value


cdef inline double sum_of_members(const Sweep* job, Py_ssize_t slot) noexcept nogil:
    cdef Py_ssize_t p = job.members.start[slot], end = job.members.start[slot + 1]
    cdef double total = 0
    if end - p == 1:
        return member(job, p)
    for p in range(p, end):
        total += member(job, p)
        not_vectorized()
    return total


cdef inline double member(const Sweep* job, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t j = job.members.row[p]
    return job.members.value[p] * (job.x[j] * job.weights[j] if job.weights else job.x[j])


cdef vectorized sweep_streams(
    const Sweep* shared, Stored X, Py_ssize_t first, Py_ssize_t count, real* out
) noexcept nogil:
    """Four runs of `count` columns at once. While one column is fetched, the last is added."""
    cdef Sweep job = shared[0]
    cdef Py_ssize_t i, k, s, h = X.height, apart = count * X.column_step
    cdef const real* y = <real*>job.y
    cdef const real* new = <real*>X.data + first * X.column_step
    cdef const real* old = new
    cdef real[STREAMS] dot, multiple
    cdef bint projects, combines
    for s in range(first, first + count + 1):
        projects, combines = s < first + count, job.x != NULL and s > first
        for k in range(STREAMS):
            dot[k] = 0
            multiple[k] = <real>sum_of_members(&job, s - 1 + k * count) if combines else 0
        if projects and combines:
            for i in range(h):
                add_terms(&dot[0], y[i], new + i, apart)
                out[i] += combination(&multiple[0], old + i, apart)
        elif projects:
            for i in range(h):
                add_terms(&dot[0], y[i], new + i, apart)
        elif combines:
            for i in range(h):
                out[i] += combination(&multiple[0], old + i, apart)
        for k in range(STREAMS if projects else 0):
            add_to_members(&job, s + k * count, dot[k])
        old, new = new, new + X.column_step


cdef vectorized add_streams(
    const Sweep* shared, Stored X, Py_ssize_t first, Py_ssize_t count, real* out
) noexcept nogil:
    """The second product alone. It passes over the zeros of x, of which a corrector has many."""
    cdef Sweep job = shared[0]
    cdef Py_ssize_t i, k, h = X.height
    cdef Py_ssize_t[STREAMS] done = [0, 0, 0, 0]
    cdef const real* column[STREAMS]
    cdef real[STREAMS] multiple
    while min(done[0], done[1], done[2], done[3]) < count:
        for k in range(STREAMS):
            multiple[k] = 0
            while multiple[k] == 0 and done[k] < count:
                multiple[k] = <real>sum_of_members(&job, first + k * count + done[k])
                done[k] += 1
            column[k] = <real*>X.data + (first + k * count + done[k] - 1) * X.column_step
        for i in range(h):
            out[i] += (multiple[0] * column[0][i] + multiple[1] * column[1][i]) + (
                multiple[2] * column[2][i] + multiple[3] * column[3][i]
            )


cdef void sweep_slab(
    const Sweep* shared, Stored X, Py_ssize_t first, Py_ssize_t count, real* out
) noexcept nogil:
    cdef Sweep job = shared[0]
    cdef Py_ssize_t k, h = X.height, places = job.places, step = X.column_step
    cdef real* data = <real*>X.data + first * step
    cdef real* y = <real*>job.y
    cdef real* by_slot = out + places * h
    cdef real zero = 0, one = 1
    if y:
        if X.by_rows:
            gemv("N", count, h, one, data, X.count, y, zero, by_slot)
        else:
            gemm("T", "N", places, count, h, y, h, data, step, zero, by_slot, places)
        for k in range(count * places):
            add_to_members(&job, first * places + k, by_slot[k])
    if job.x:
        for k in range(count * places):
            by_slot[k] = <real>sum_of_members(&job, first * places + k)
        if X.by_rows:
            gemv("T", count, h, one, data, X.count, by_slot, one, out)
        else:
            gemm("N", "T", h, places, count, data, step, by_slot, places, one, out, h)


cdef void sweep_sparse(
    const Sweep* shared, const Columns* X, Py_ssize_t first, Py_ssize_t last, double* out
) noexcept nogil:
    cdef Sweep job = shared[0]
    cdef Py_ssize_t s, place, h = X.n_rows
    cdef int64_t begin, end
    cdef const int32_t* row = X.row
    cdef double value
    for s in range(first, last):
        begin, end = X.start[s], X.start[s + 1]
        for place in range(job.places if job.y else 0):
            value = scattered_dot(row, X.value, begin, end, <double*>job.y + place * h)
            add_to_members(&job, s * job.places + place, value)
        for place in range(job.places if job.x else 0):
            value = sum_of_members(&job, s * job.places + place)
            if value != 0:
                scattered_add(row, X.value, begin, end, value, out + place * h)
