"""Undo a round's reductions, last first.

A column that is not yet restored is zero, so A x is each row's sum at the time of the record.
y starts with every change of the costs added, so c - A'y is each reduced cost at that time.
Multipliers follow signs, never "x is at its bound", which an interior point only nearly meets.
"""

import numpy as np

cimport cython
from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport int32_t, uint8_t

from ...linalg._csc cimport Csc
from ._workspace cimport (
    ABSORBED,
    BOUND_FROM_ROW,
    CLIPPED_MULTIPLIER,
    CLIPPED_VALUE,
    FIXED,
    FORCED,
    FREED,
    LOWER,
    NONE,
    PARALLEL_COLUMN,
    PARALLEL_ROW,
    SUBSTITUTED,
    UPPER,
    Record,
)

cdef double ROUNDED = 1e-14  # a sum below this fraction of its terms cannot be told from zero


@cython.final
cdef class Point:
    """x and y, with A x and the reduced costs. A column may have a record for each of its
    entries, so these are kept up without reading the column for each record."""

    cdef Csc A
    cdef const double[::1] c
    cdef double[::1] x, y, sums
    cdef double[::1] unclaimed  # of a reduced cost, by the rows that gave bounds; NaN if unknown
    cdef Py_ssize_t held  # the column whose moves have yet to reach `sums`
    cdef double held_from

    def __init__(self, Csc A, c, x, y, sums):
        self.A, self.c, self.x, self.y, self.sums = A, c, x, y, sums
        self.unclaimed, self.held = np.full(A.n_cols, NAN), NONE

    cdef inline void hold(self, Py_ssize_t j) noexcept nogil:
        """Until another column is held, x[j] may be written directly."""
        if j == self.held:
            return
        if self.held != NONE:
            self.add_to_sums(self.held, self.x[self.held] - self.held_from)
        self.held, self.held_from = j, self.x[j]

    cdef inline double row_sum(self, Py_ssize_t i, Py_ssize_t j, double a) noexcept nogil:
        """Holds column j, whose entry in row i is a."""
        self.hold(j)
        return self.sums[i] + a * (self.x[j] - self.held_from)

    cdef inline void move(self, Py_ssize_t j, double value) noexcept nogil:
        if j != self.held:
            self.add_to_sums(j, value - self.x[j])
        self.x[j] = value

    cdef inline void add_to_sums(self, Py_ssize_t j, double change) noexcept nogil:
        cdef Py_ssize_t k
        if change != 0:
            for k in range(self.A.start[j], self.A.start[j + 1]):
                self.sums[self.A.row[k]] += self.A.value[k] * change

    cdef inline double reduced_cost(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = self.c[j]
        for k in range(self.A.start[j], self.A.start[j + 1]):
            total -= self.A.value[k] * self.y[self.A.row[k]]
        return total

    cdef inline double terms(self, Py_ssize_t j) noexcept nogil:
        """Of the reduced cost, in absolute value."""
        cdef Py_ssize_t k
        cdef double total = fabs(self.c[j])
        for k in range(self.A.start[j], self.A.start[j + 1]):
            total += fabs(self.A.value[k] * self.y[self.A.row[k]])
        return total

    cdef inline double significant_cost(self, Py_ssize_t j) noexcept nogil:
        """The reduced cost, or zero if it is rounding, which a far bound would make a gap."""
        cdef double reduced = self.reduced_cost(j)
        return reduced if fabs(reduced) > ROUNDED * self.terms(j) else 0

    cdef inline double claim(self, Record* entry, double reduced_cost) noexcept nogil:
        """Give the record's row its fraction of a reduced cost; returns the rest."""
        cdef double fraction = (entry.lower if reduced_cost > 0 else entry.upper) * reduced_cost
        self.y[entry.first] += fraction / entry.coefficient
        return reduced_cost - fraction


@cython.final
cdef class Equations:
    """The equations through which columns were substituted, and the lightest column of each.

    A pivot's reduced cost gives its equation's multiplier. Under a heavy weight that has few
    digits, and a column with small terms, such as t in t = x - 2, inherits the error. So the
    column whose terms are least, per unit of its entry, has the last word. No other column's
    residual then changes by a larger fraction of its terms than that column's loses.
    """

    cdef Point at
    cdef const uint8_t[::1] open_sides
    cdef double[::1] least_terms, entry  # zero for any other row
    cdef int32_t[::1] lightest
    cdef uint8_t[::1] settled

    def __init__(self, Point at, open_sides):
        self.at, self.open_sides = at, open_sides
        self.least_terms, self.entry = np.zeros((2, at.A.n_rows))
        self.lightest = np.full(at.A.n_rows, NONE, np.int32)
        self.settled = np.zeros(at.A.n_cols, np.uint8)

    cdef inline void add(self, Py_ssize_t i, Py_ssize_t pivot, double a) noexcept nogil:
        self.least_terms[i] = self.at.terms(pivot) / fabs(a)

    cdef void find_lightest(self) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double a, terms
        for j in range(self.at.A.n_cols):
            if not self.open_sides[j]:  # between two bounds, any reduced cost is right
                continue
            terms = -1
            for k in range(self.at.A.start[j], self.at.A.start[j + 1]):
                i, a = self.at.A.row[k], self.at.A.value[k]
                if self.least_terms[i] > 0:
                    if terms < 0:
                        terms = self.at.terms(j)
                    if terms < self.least_terms[i] * fabs(a):
                        self.least_terms[i], self.lightest[i], self.entry[i] = terms / fabs(a), j, a

    cdef void settle(self) noexcept nogil:
        """Take over the reduced cost of each lightest column, if no bound can."""
        cdef Py_ssize_t i, j
        cdef double residual
        self.find_lightest()
        for i in range(self.at.A.n_rows):
            j = self.lightest[i]
            if j != NONE and not self.settled[j]:
                residual, self.settled[j] = self.at.reduced_cost(j), True
                if self.open_sides[j] & (LOWER if residual > 0 else UPPER):
                    self.at.y[i] += residual / self.entry[i]


def replay(Csc A, c, Record[::1] records, open_sides, x_array, double[::1] y):
    """`open_sides` tells which bounds each kept column lacks; None if no equation had a pivot."""
    if records.shape[0] == 0:
        return
    cdef Py_ssize_t k, i, j
    cdef bint reads_sums = False
    for k in range(records.shape[0]):
        reads_sums |= records[k].kind == ABSORBED or records[k].kind == SUBSTITUTED
    cdef Point at = Point(A, c, x_array, y, A.dot(x_array) if reads_sums else np.zeros(A.n_rows))
    cdef Equations equations = None if open_sides is None else Equations(at, open_sides)
    cdef double[::1] x = x_array, unclaimed = at.unclaimed
    cdef Record* entry
    cdef double a, multiplier, value, total, rest
    with nogil:
        for k in range(records.shape[0] - 1, -1, -1):
            entry = &records[k]
            i, j, a = entry.first, entry.second, entry.coefficient
            if entry.kind == FIXED:
                at.move(j, a)
            elif entry.kind == BOUND_FROM_ROW:
                # Any other column of row i has no `unclaimed` yet: it went earlier, or is the
                # row's pivot. The exception is an absolute value's t, under CLIPPED_VALUE.
                multiplier = at.significant_cost(j) if isnan(unclaimed[j]) else unclaimed[j]
                unclaimed[j] = at.claim(entry, multiplier)
            elif entry.kind == FORCED:  # the rest is not kept, as the row's next column changes it
                at.claim(entry, at.reduced_cost(j))
            elif entry.kind == ABSORBED:
                total = at.row_sum(i, j, a)
                value = x[j] + (clip(total, entry.low, entry.high) - total) / a
                x[j] = clip(value, entry.lower, entry.upper)
            elif entry.kind == SUBSTITUTED:
                total = at.row_sum(i, j, a)
                x[j] -= (total - a * x[j]) / a
                y[i] += at.reduced_cost(j) / a
                if entry.sides:
                    equations.add(i, j, a)
                if equations is not None and (k == 0 or records[k - 1].kind != SUBSTITUTED):
                    equations.settle()
            elif entry.kind == PARALLEL_ROW:  # row j is a times row i
                multiplier = y[i] - entry.low
                if entry.sides & (LOWER if multiplier > 0 else UPPER):
                    y[i] = entry.low
                    y[j] += multiplier / a
            elif entry.kind == PARALLEL_COLUMN:  # x[i] stands for x[i] + a x[j]
                at.hold(i)
                rest = clip(x[i] - a * clip(0, entry.lower, entry.upper), entry.low, entry.high)
                at.move(j, clip((x[i] - rest) / a, entry.lower, entry.upper))
                x[i] = rest
            elif entry.kind == CLIPPED_VALUE:
                at.move(j, clip(x[j], entry.low, entry.high))
                unclaimed[j] = NAN
            elif entry.kind == CLIPPED_MULTIPLIER:  # to what x[j] can bear; FREED takes the rest
                multiplier, y[i] = y[i], 0
                value = clip(at.reduced_cost(j) / a, entry.low, entry.high)
                y[i] = clip(multiplier, min(value, 0), max(value, 0))


def follow(Csc A, c, Record[::1] records, x_array, double[::1] y):
    """The reverse of `replay`: take a point into the reduced model, first record first."""
    cdef Point at = Point(A, c, x_array, y, A.dot(x_array))
    cdef double[::1] x = x_array
    cdef Py_ssize_t k, i, j
    cdef double a, total
    with nogil:
        for k in range(records.shape[0]):
            i, j, a = records[k].first, records[k].second, records[k].coefficient
            if records[k].kind == FIXED or records[k].kind == ABSORBED:
                at.move(j, 0)
            elif records[k].kind == SUBSTITUTED:
                total = at.row_sum(i, j, a)
                x[j] = total / a
            elif records[k].kind == PARALLEL_ROW:
                y[i] += a * y[j]
            elif records[k].kind == PARALLEL_COLUMN:
                at.hold(i)
                x[i] += a * x[j]
                at.move(j, 0)
            elif records[k].kind == FREED:
                y[i] += at.reduced_cost(j) / a


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)
