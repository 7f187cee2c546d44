from libc.stdint cimport int32_t

cdef enum:
    LINE = 8  # doubles in a cache line, which is fetched whole and which threads must not share


cdef extern from "machine.h" nogil:
    ctypedef void vectorized "VECTORIZED"  # as a return type

    # These two return the old value.
    int32_t atomic_add(int32_t* counter, int32_t amount)
    int32_t atomic_swap(int32_t* flag, int32_t value)
    int32_t atomic_read(int32_t* flag)
    void atomic_raise(int32_t* flag)
    void not_vectorized()  # keeps the loop that it stands in as it is written
    bint has_avx512()
    void yield_core()
    void prefetch(const void* address)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned mode)
