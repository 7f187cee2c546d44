"""Weighted Gram matrices of a block's stored columns.

A term is pair * X.count + s: column s in one pair of places. Threads take equal numbers of the
terms that have a weight. Where one begins within a pair, it sums that part in a matrix of its own.
"""

from numpy import empty

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memset

from ..linalg._blas cimport gemm_nt, real, syrk
from ..linalg._csc cimport Csc
from ..runtime._machine cimport (
    LINE,
    flush_subnormals,
    has_avx512,
    prefetch,
    restore_subnormals,
    vectorized,
)
from ._stored cimport Stored
from ..runtime._team cimport share_out, shares_of, small_shares_of
from ..linalg._vector cimport readable, writable

cdef enum:
    CACHED_ENTRIES = 32768
    SYRK_COLUMNS = 384
    STRIP = 24  # columns of the triangle
    STRIP_BATCH_BYTES = 384  # in each row of a batch, which then stays in the first cache
    STRIP_MAX_HEIGHT = 320
    FETCHED_LINES = 16
    TERMS_PER_ROW = 4
    ROWS_PER_TURN = 8  # of the matrices that are added up at the end

# From this part of entries on, BLAS forms a sparse column's outer product sooner, zeros and all.
BLAS_DENSITY = 0.22

cdef struct Grams:
    void* X
    const double* scale
    const double* weights
    Py_ssize_t* first  # each share's first term, then the end
    Py_ssize_t room  # for columns, in a batch
    double blas_length
    void* out
    bint single
    double* scratch  # for each share: its own matrix, the packed batch, and the rest of that
    Py_ssize_t length  # of one share's scratch

cdef struct Batch:  # of terms with one pair and one sign
    Py_ssize_t count
    Py_ssize_t* column
    double* root


def add_grams(Stored X, scale, weights, Py_ssize_t first, Py_ssize_t last, grams, double cost):
    """For these terms, add weights[term] x x' to the upper triangle of grams[pair], where x is
    column s times `scale`. `cost` is the estimated nanoseconds of one term.
    """
    cdef Py_ssize_t term, share = 0, count = 0, seen = 0, h = X.height
    cdef Grams job
    job.X, job.scale = <void*>X, readable(scale, h)
    job.weights = readable(weights, len(grams) * X.count)
    for term in range(first, last):
        count += job.weights[term] != 0
    if count == 0:
        return
    cdef Py_ssize_t shares = small_shares_of(cost * count)
    if count < TERMS_PER_ROW * h * shares:  # too few to repay a matrix for each small share
        shares = min(shares_of(cost * count), 1 + 2 * count // h)
    job.room = min(max(SYRK_COLUMNS, CACHED_ENTRIES // h), count)
    if in_strips(X):
        job.room = STRIP_BATCH_BYTES // grams.itemsize * (1 + 2 * STRIP // h)
    job.blas_length, job.single = BLAS_DENSITY * h, grams.itemsize == sizeof(float)
    job.length = h * h * (shares > 1) + job.room * (h + 2) + h
    scratch = empty(shares * job.length + shares + 1)
    job.scratch = writable(scratch, len(scratch))
    job.first = <Py_ssize_t*>(job.scratch + shares * job.length)
    job.out = <void*><size_t>grams.__array_interface__["data"][0]
    for term in range(first, last):
        if job.weights[term] != 0:
            if seen * shares >= count * share:
                job.first[share], share = term, share + 1
            seen += 1
        if share == shares:
            break
    job.first[shares] = last
    share_out(form_share, &job, shares)
    if shares > 1:
        share_out(add_up_share, &job, shares)


cdef inline bint in_strips(Stored X) noexcept nogil:
    """With AVX-512, BLAS multiplies small matrices where they lie, at up to twice SYRK's speed."""
    return has_avx512() and X.height <= STRIP_MAX_HEIGHT and not X.by_rows


cdef void form_share(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Grams* job = <Grams*>address
    cdef unsigned mode = flush_subnormals()
    if job.single:
        form(job, <Stored>job.X, <float*>job.out, share, shares)
    else:
        form(job, <Stored>job.X, <double*>job.out, share, shares)
    restore_subnormals(mode)


cdef void add_up_share(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Grams* job = <Grams*>address
    if job.single:
        add_up(job, <Stored>job.X, <float*>job.out, share, shares)
    else:
        add_up(job, <Stored>job.X, <double*>job.out, share, shares)


cdef void form(
    const Grams* job, Stored X, real* grams, Py_ssize_t share, Py_ssize_t shares
) noexcept nogil:
    cdef Py_ssize_t a, pair, h = X.height, first = job.first[share], last = job.first[share + 1]
    cdef double* own = job.scratch + share * job.length
    cdef double* rest = own + h * h * (shares > 1)
    cdef real* gram
    for pair in range(first // X.count, (last - 1) // X.count + 1):
        gram = grams + pair * h * h
        if share and pair == first // X.count:
            gram = <real*>own
            for a in range(h):
                memset(gram + a * (h + 1), 0, (h - a) * sizeof(real))
        add_terms(job, X, max(first, pair * X.count), min(last, (pair + 1) * X.count), gram, rest)


cdef vectorized add_up(
    const Grams* job, Stored X, real* grams, Py_ssize_t share, Py_ssize_t shares
) noexcept nogil:
    cdef Py_ssize_t a, b, other, h = X.height
    cdef const real* own
    cdef real* gram
    for other in range(1, shares):
        own = <real*>(job.scratch + other * job.length)
        gram = grams + job.first[other] // X.count * h * h
        for a in range(h):
            if a // ROWS_PER_TURN % shares == share:
                for b in range(a * (h + 1), (a + 1) * h):
                    gram[b] += own[b]


cdef void add_terms(
    const Grams* job, Stored X, Py_ssize_t first, Py_ssize_t last, real* gram, double* scratch
) noexcept nogil:
    """Those of one pair: first the positive ones, then any others."""
    cdef Py_ssize_t term, s, shift = first // X.count * X.count
    cdef double* entries = scratch + job.room * (X.height + 2)
    cdef Batch batch = Batch(0, <Py_ssize_t*>(entries - job.room), entries - 2 * job.room)
    cdef double weight, sign = 1
    cdef bint has_others = True
    while has_others:
        has_others = False
        for term in range(first, last):
            s, weight = term - shift, sign * job.weights[term]
            has_others |= weight < 0 < sign
            if weight <= 0:
                continue
            if X.sparse is not None and X.sparse.start[s + 1] - X.sparse.start[s] < job.blas_length:
                add_outer_product(X.sparse, s, sign * weight, job.scale, entries, gram)
                continue
            batch.column[batch.count], batch.root[batch.count] = s, sqrt(weight)
            batch.count += 1
            if batch.count == job.room:
                add_batch(X, &batch, job.scale, <real>sign, <real*>scratch, gram)
        if batch.count:
            add_batch(X, &batch, job.scale, <real>sign, <real*>scratch, gram)
        sign = -1


cdef void add_batch(
    Stored X, Batch* batch, const double* scale, real sign, real* packed, real* gram
) noexcept nogil:
    cdef Py_ssize_t top = 0, h = X.height, count = batch.count
    cdef real one = 1
    pack(X, batch.column, batch.root, count, scale, packed)
    if X.by_rows:
        syrk("T", h, count, sign, packed, count, one, gram, h)
    elif in_strips(X):
        while top < h:
            gemm_nt(
                h - top, min(STRIP, h - top), count, sign, packed + top, h, packed + top, h,
                one, gram + top * (h + 1), h
            )
            top += STRIP
    else:
        syrk("N", h, count, sign, packed, h, one, gram, h)
    batch.count = 0


cdef vectorized pack(
    Stored X, const Py_ssize_t* column, const double* root, Py_ssize_t count, const double* scale,
    real* packed
) noexcept nogil:
    """These columns, scaled, and in the order in which X is stored."""
    cdef Py_ssize_t i, k, p, h = X.height
    cdef const double* source
    cdef real* target
    cdef double factor
    if X.sparse is not None:
        memset(packed, 0, count * h * sizeof(real))
        for k in range(count):
            for p in range(X.sparse.start[column[k]], X.sparse.start[column[k] + 1]):
                i = X.sparse.row[p]
                packed[k * h + i] = <real>(X.sparse.value[p] * scale[i] * root[k])
    elif X.by_rows:
        for i in range(h):
            source, target, factor = <double*>X.data + i * X.count, packed + i * count, scale[i]
            for k in range(count):
                target[k] = <real>(source[column[k]] * factor * root[k])
    else:
        for k in range(count):
            source = <double*>X.data + column[k] * X.column_step
            target, factor = packed + k * h, root[k]
            if k + 2 < count:  # chosen columns lie where the processor cannot foresee them
                for i in range(min(h // LINE + 1, FETCHED_LINES)):
                    prefetch(<double*>X.data + column[k + 2] * X.column_step + i * LINE)
            for i in range(h):
                target[i] = <real>(source[i] * scale[i] * factor)


cdef void add_outer_product(
    Csc X, Py_ssize_t s, double weight, const double* scale, double* entries, real* gram
) noexcept nogil:
    cdef Py_ssize_t a, b, length = X.start[s + 1] - X.start[s]
    cdef const int32_t* row = &X.row[X.start[s]]
    cdef real* value = <real*>entries
    cdef real* upper
    cdef real* lower
    cdef real first, second, entry
    cdef double root = sqrt(fabs(weight))
    cdef real sign = 1 if weight > 0 else -1
    for a in range(length):
        value[a] = <real>(X.value[X.start[s] + a] * scale[row[a]] * root)
    for a in range(0, length - 1, 2):  # two rows for each index that is read
        upper, lower = gram + row[a] * X.n_rows, gram + row[a + 1] * X.n_rows
        first, second = sign * value[a], sign * value[a + 1]
        upper[row[a]] += first * value[a]
        for b in range(a + 1, length):
            entry = value[b]
            upper[row[b]] += first * entry
            lower[row[b]] += second * entry
    if length % 2:
        a = length - 1
        gram[row[a] * (X.n_rows + 1)] += sign * value[a] * value[a]
