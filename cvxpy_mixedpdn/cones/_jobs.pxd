# One pass over all the cones of a kind, which threads share.

from ..runtime._team cimport share_out

cdef enum:
    MAX_SHARES = 64


cdef struct Job:
    void* owner
    const double* first  # the vectors that it reads
    const double* second
    double* out
    double lengths[2]  # of a step along those two
    double low  # the products that it aims at
    double high


# Does the cones from `begin` to before `end`.
ctypedef void (*Kernel)(
    const Job* job, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t share
) noexcept nogil


cdef struct _Pass:
    const Job* job
    Kernel kernel
    Py_ssize_t count


cdef inline int run(Kernel kernel, const Job* job, Py_ssize_t count, Py_ssize_t shares) except -1:
    cdef _Pass whole = _Pass(job, kernel, count)
    return share_out(_run_share, &whole, shares)


cdef inline void _run_share(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef _Pass* whole = <_Pass*>address
    cdef Py_ssize_t count = whole.count
    whole.kernel(whole.job, count * share // shares, count * (share + 1) // shares, share)


cdef inline double least_of(
    Kernel kernel, Job* job, Py_ssize_t count, Py_ssize_t shares, double limit
) except? -1:
    """The kernel lowers out[share], which starts at `limit`."""
    cdef double found[MAX_SHARES]
    cdef Py_ssize_t share
    shares, job.out = min(shares, <Py_ssize_t>MAX_SHARES), found
    for share in range(shares):
        found[share] = limit
    run(kernel, job, count, shares)
    for share in range(shares):
        limit = min(limit, found[share])
    return limit
