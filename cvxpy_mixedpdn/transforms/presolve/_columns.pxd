from ._workspace cimport Workspace


cdef bint remove_column_if_trivial(Workspace w, Py_ssize_t j) noexcept nogil
