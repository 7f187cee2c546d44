"""Compare the memo's keys, without temporary arrays."""

from numpy import ndarray

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcmp


def are_same(tuple known, tuple key):
    if len(known) != len(key):
        return False
    for a, b in zip(known, key):
        if a is b:
            continue
        if type(a) is ndarray:
            if not have_same_bytes(a, b):
                return False
        # A named tuple, such as an ordering, may hold arrays, and counts as an object.
        elif type(a) not in (str, tuple) or a != b:
            return False
    return True


cpdef bint have_same_bytes(a, b) except -1:
    if a.shape != b.shape or a.dtype != b.dtype:
        return False
    cdef Py_buffer first, second
    PyObject_GetBuffer(a.ravel(), &first, PyBUF_SIMPLE)
    PyObject_GetBuffer(b.ravel(), &second, PyBUF_SIMPLE)
    cdef bint same = memcmp(first.buf, second.buf, first.len) == 0
    PyBuffer_Release(&first)
    PyBuffer_Release(&second)
    return same
