# On a small problem a memoryview costs more than the loop over it, so the kernels that run in
# every iteration take pointers. One is valid for as long as the caller holds its array.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef inline double* _entries(object vector, Py_ssize_t size, int flags) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(vector, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)
    cdef const char* kind = view.format + (view.format[0] == ord("="))  # if it is not aligned
    cdef bint is_double = kind[0] == ord("d") and kind[1] == 0
    cdef bint fits = is_double and view.ndim == 1 and view.shape[0] == size
    cdef double* entries = <double*>view.buf
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected a vector of {size} float64 values")
    return entries


cdef inline const double* readable(object vector, Py_ssize_t size) except? NULL:
    return _entries(vector, size, 0)


cdef inline double* writable(object vector, Py_ssize_t size) except? NULL:
    return _entries(vector, size, PyBUF_WRITABLE)


cdef inline double inner(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    """For a few entries, where a call to BLAS would cost more than the sum."""
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef inline int64_t size_bits(double value) noexcept nogil:
    """Sizes rank as their bits do, with NaN above infinity, and only integers are vectorized."""
    cdef int64_t bits
    memcpy(&bits, &value, sizeof(double))
    return bits & 0x7FFFFFFFFFFFFFFFLL


cdef inline double size_of(int64_t bits) noexcept nogil:
    cdef double size
    memcpy(&size, &bits, sizeof(double))
    return size


cdef inline double largest_size(
    const double* values, const double* weights, Py_ssize_t n
) noexcept nogil:
    """max |values| * weights, which may be NULL for ones. Infinite if any is NaN."""
    cdef Py_ssize_t k
    cdef int64_t largest = 0
    for k in range(n):
        largest = max(largest, size_bits(values[k] * weights[k] if weights else values[k]))
    return size_of(largest) if size_of(largest) < INFINITY else INFINITY


cpdef add_multiple(total, double multiple, values)
