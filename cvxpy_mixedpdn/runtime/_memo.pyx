"""Compare two arrays without a temporary one."""

from libc.string cimport memcmp


def have_same_bytes(a, b):
    if (a.shape, a.dtype) != (b.shape, b.dtype) or a.size == 0:
        return a.shape == b.shape and a.size == 0
    cdef const unsigned char[::1] first = a.ravel().view("B"), second = b.ravel().view("B")
    return memcmp(&first[0], &second[0], first.shape[0]) == 0
