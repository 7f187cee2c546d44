# One row of four columns that lie `apart`. A loop over these vectorizes, and reads its vector once.
from ..linalg._blas cimport real


cdef inline void add_terms(real* dots, real y, const real* row, Py_ssize_t apart) noexcept nogil:
    dots[0] += y * row[0]
    dots[1] += y * row[apart]
    dots[2] += y * row[2 * apart]
    dots[3] += y * row[3 * apart]


cdef inline real combination(const real* x, const real* row, Py_ssize_t apart) noexcept nogil:
    return x[0] * row[0] + x[1] * row[apart] + x[2] * row[2 * apart] + x[3] * row[3 * apart]
