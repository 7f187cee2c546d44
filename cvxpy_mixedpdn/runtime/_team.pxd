# Does one share of a job. No share may wait for one that has yet to begin.
ctypedef void (*Work)(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil

cdef Py_ssize_t shares_of(double nanoseconds) except -1
cdef Py_ssize_t small_shares_of(double nanoseconds) except -1
cdef int share_out(Work work, void* job, Py_ssize_t shares) except -1
