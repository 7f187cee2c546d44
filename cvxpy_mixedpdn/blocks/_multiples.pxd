# When one line of the data counts as a multiple of another, and so is stored once.
from libc.math cimport fabs


cdef inline bint agree(double entry, double expected) noexcept nogil:
    cdef double ENTRY_TOLERANCE = 1e-15
    return fabs(entry - expected) <= ENTRY_TOLERANCE * fabs(entry)
