cdef class NonsymmetricCones:
    cdef readonly Py_ssize_t count, size, degree
    cdef readonly object exponents, sizes
    cdef readonly bint is_dual
    cdef const double[::1] alpha

    cdef void load(self, Py_ssize_t k, const double* vector, double* out) noexcept nogil
    cdef double lacking(self, Py_ssize_t k, const double* vector, double least) noexcept nogil
