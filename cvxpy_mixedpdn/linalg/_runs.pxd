# Dense data shows in a sparse column as a run of neighbouring rows, which loops treat as a vector.
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memmove

from ..runtime._machine cimport prefetch, vectorized

cdef enum:
    MIN_RUN = 16
    COPIED_AT_ONCE = 48
    READ_AHEAD = 256  # entries
    SCATTERED = 128  # entries are passed over where no run begins

ctypedef fused summand:
    int64_t
    uint64_t
    double

cdef struct Run:  # of entries; entry k is in row k + shift
    Py_ssize_t begin
    Py_ssize_t end
    Py_ssize_t shift


cdef inline Py_ssize_t bisect(
    const int32_t* row, Py_ssize_t first, Py_ssize_t last, Py_ssize_t i
) noexcept nogil:
    """The first of these entries whose row is not below i."""
    cdef Py_ssize_t middle
    while first < last:
        middle = (first + last) // 2
        if row[middle] < i:
            first = middle + 1
        else:
            last = middle
    return first


cdef inline Run next_run(const int32_t* row, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """A run that begins near the first of these entries of a column, or an empty one further on."""
    cdef Py_ssize_t shift, inside, middle, step = 1, k = first
    if last - first < MIN_RUN:
        return Run(last, last, 0)
    if row[k + MIN_RUN - 1] - row[k] >= MIN_RUN:
        k += MIN_RUN
    if k + MIN_RUN > last or row[k + MIN_RUN - 1] - row[k] >= MIN_RUN:
        k = min(first + SCATTERED, last)
        return Run(k, k, 0)
    shift, inside = row[k] - k, k + MIN_RUN
    while k > first and row[k - 1] - (k - 1) == shift:
        k -= 1
    while inside < last:  # most runs end near their column's end
        middle = max(last - step, (inside + last) // 2)
        if row[middle] - middle == shift:
            inside = middle + 1
        else:
            last, step = middle, 4 * step
    return Run(k, last, shift)


cdef inline void add_to_rows(
    const int32_t* row, Py_ssize_t first, Py_ssize_t last, summand amount,
    summand* sums, summand* jump
) noexcept nogil:
    """Add `amount` in each of these entries' rows. A run only marks its ends, for `add_jumps`."""
    cdef Py_ssize_t k
    cdef Run run
    while first < last:
        run = next_run(row, first, last)
        for k in range(first, run.begin):
            sums[row[k]] += amount
        if run.begin < run.end:
            jump[run.begin + run.shift] += amount
            jump[run.end + run.shift] -= amount
        first = run.end


cdef inline void add_jumps(summand* sums, summand* jump, Py_ssize_t n_rows) noexcept nogil:
    cdef Py_ssize_t i
    cdef summand level = 0
    for i in range(n_rows):
        level += jump[i]
        sums[i] += level


cdef inline Py_ssize_t copy_rows(
    const int32_t* row, const double* value, Py_ssize_t first, Py_ssize_t last,
    const int32_t* label, int32_t* out_row, double* out_value
) noexcept nogil:
    """Copy the entries in the rows that `labels_of` keeps, and count them.

    The copy may overlap the original from before, and needs room for one more if any is dropped.
    """
    cdef Py_ssize_t k, length, used = 0
    cdef int32_t top, bottom
    while first < last:
        length = min(last - first, COPIED_AT_ONCE)
        top, bottom = label[row[first]], label[row[first + length - 1]]
        if length >= MIN_RUN and top >= 0 and (
            bottom - top == row[first + length - 1] - row[first] == length - 1
        ):
            memmove(out_value + used, value + first, length * sizeof(double))
            for k in range(length):
                out_row[used + k] = top + <int32_t>k
            used += length
        elif top != bottom or top >= 0:  # otherwise all are dropped
            for k in range(first, first + length):
                top = label[row[k]]
                out_row[used], out_value[used] = top, value[k]
                used += top >= 0
        first += length
    return used


cdef inline double scattered_dot(
    const int32_t* row, const double* value, Py_ssize_t k, Py_ssize_t end, const double* y
) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0  # one sum would wait for each addition
    while k + 4 <= end:
        prefetch(value + k + READ_AHEAD)
        prefetch(row + k + READ_AHEAD)
        a += value[k] * y[row[k]]
        b += value[k + 1] * y[row[k + 1]]
        c += value[k + 2] * y[row[k + 2]]
        d += value[k + 3] * y[row[k + 3]]
        k += 4
    while k < end:
        a += value[k] * y[row[k]]
        k += 1
    return (a + b) + (c + d)


cdef inline void scattered_add(
    const int32_t* row, const double* value, Py_ssize_t k, Py_ssize_t end, double multiple,
    double* out
) noexcept nogil:
    cdef double a, b, c, d
    while k + 4 <= end:  # the rows differ, so all four can be read before any is written
        prefetch(value + k + READ_AHEAD)
        prefetch(row + k + READ_AHEAD)
        a, b = out[row[k]] + multiple * value[k], out[row[k + 1]] + multiple * value[k + 1]
        c, d = out[row[k + 2]] + multiple * value[k + 2], out[row[k + 3]] + multiple * value[k + 3]
        out[row[k]], out[row[k + 1]], out[row[k + 2]], out[row[k + 3]] = a, b, c, d
        k += 4
    while k < end:
        out[row[k]] += multiple * value[k]
        k += 1


cdef inline vectorized add_entries(
    const int32_t* row, const double* value, Py_ssize_t first, Py_ssize_t last, double multiple,
    double* out
) noexcept nogil:
    """Add a multiple of these entries of a long column."""
    cdef Py_ssize_t k
    cdef Run run
    while first < last:
        run = next_run(row, first, last)
        scattered_add(row, value, first, run.begin, multiple, out)
        for k in range(run.begin, run.end):
            out[k + run.shift] += multiple * value[k]
        first = run.end
