from ._workspace cimport Workspace


cdef bint remove_row_if_trivial(Workspace w, Py_ssize_t i) noexcept nogil
