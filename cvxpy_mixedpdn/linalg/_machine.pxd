from libc.stdint cimport int32_t


cdef extern from "machine.h" nogil:
    int32_t atomic_next(int32_t* counter)
    int32_t atomic_read(int32_t* flag)
    void atomic_raise(int32_t* flag)
    void yield_core()
    void prefetch(const void* address)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned mode)
