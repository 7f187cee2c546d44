"""A model under presolve, and the operations that all rules share."""

import numpy as np

from libc.math cimport INFINITY, fabs, isinf

from ..quadratic import curved_columns

RECORD = np.dtype(
    [(name, np.int32) for name in ("kind", "sides", "first", "second")]
    + [(name, float) for name in ("coefficient", "low", "high", "lower", "upper")]
)
# A violation of this fraction of the terms suggests infeasibility.
cdef double VIOLATION = 1e-9


cdef inline double add(double* total, double term) noexcept nogil:
    """Returns the rounding error, exactly (Knuth's two-sum)."""
    cdef double before = total[0]
    total[0] = before + term
    cdef double taken = total[0] - before
    return (before - (total[0] - taken)) + (term - taken)


cdef inline bint covers(double limit, double rest, double bound) noexcept nogil:
    """Whether limit - rest >= bound, but for rounding."""
    cdef double implied = limit - rest
    return implied >= bound or (
        not isinf(implied) and implied >= bound - rounding(fabs(limit) + fabs(bound))
    )


cdef class Workspace:
    def __init__(self, model, Csc transpose, bint pins_dense=True, sizes=None):
        """`sizes` are those that the previous round left."""
        A = model.A.S
        self.columns, self.rows = A, transpose
        self.m, self.n = self.columns.n_rows, self.columns.n_cols
        self.remaining = self.m + self.n
        self.arrays = [
            vector.copy()
            for vector in (model.c, model.row_lower, model.row_upper, model.lower, model.upper)
        ]
        self.c, self.row_lower, self.row_upper, self.lower, self.upper = self.arrays
        cdef double[:, ::1] by_row = np.zeros((2, self.m))
        self.y_shift, self.pivot = by_row[0], by_row[1]
        self.row_size, self.cost_size = sizes or (np.zeros(self.m), np.zeros(self.n))
        self.row_count, self.column_count = A.row_counts().copy(), A.column_counts()
        self.row_alive, self.column_alive = np.ones(self.m, np.uint8), np.ones(self.n, np.uint8)
        pinned, self.hidden_counts = curved_columns(model), 0
        self.first_placeholder = self.n - model.placeholders.columns
        self.only_seem_free = held = model.in_cones()
        held[self.first_placeholder:] = True
        if model.placeholders.columns and pins_dense:
            ends = A.indices[A.indptr[1:] - 1] * (A.column_counts() > 0)
            pinned |= ends >= self.m - model.placeholders.rows
        if model.placeholders.columns or model.cones:
            # A row with such a column must never pass for a bound on it.
            pinned |= held
            self.hidden_counts = DENSE_ENTRIES * A.row_counts_in(held.nonzero()[0])
            self.row_count = A.row_counts() + self.hidden_counts
        self.pinned = pinned.view(np.uint8)
        self.sources = np.zeros((2, self.n), np.int32)
        self.pivot_column = np.full(self.m, NONE, np.int64)
        # No row or column leaves more than four records.
        self.record_array = np.empty(4 * self.remaining + 1, RECORD)
        self.records = self.record_array

    def kept(self):
        return np.asarray(self.row_alive).nonzero()[0], np.asarray(self.column_alive).nonzero()[0]

    def vectors(self, rows, columns):
        c, row_lower, row_upper, lower, upper = self.arrays
        if len(rows) < self.m:
            row_lower, row_upper = row_lower[rows], row_upper[rows]
        if len(columns) < self.n:
            c, lower, upper = c[columns], lower[columns], upper[columns]
        return c, row_lower, row_upper, lower, upper

    def sizes(self):
        rows, columns = self.kept()
        return np.asarray(self.row_size)[rows], np.asarray(self.cost_size)[columns]

    def fixed_values(self):
        values = np.zeros(self.n)
        cdef double[::1] value = values
        cdef Py_ssize_t k
        for k in range(self.n_records):
            if self.records[k].kind == FIXED:
                value[self.records[k].second] = self.records[k].coefficient
        return values

    def history(self):
        """What postsolve needs: the shift of y, the records, and the open sides."""
        records = self.record_array[:self.n_records].copy()
        return np.array(self.y_shift), records, self.open_sides() if self.used_equations else None

    cdef open_sides(self):
        """The bounds that each kept column lacks. A placeholder or a cone only seems to."""
        found = np.zeros(self.n, np.uint8)
        cdef uint8_t[::1] sides = found
        cdef Py_ssize_t j
        for j in range(self.n):
            sides[j] = self.column_alive[j] * self.infinite_sides(j)
        found[self.only_seem_free] = 0
        return found

    cdef Record* record(self, Kind kind, Py_ssize_t first, Py_ssize_t second) noexcept nogil:
        cdef Record* entry = &self.records[self.n_records]
        self.n_records += 1
        entry.kind, entry.first, entry.second = kind, first, second
        return entry

    cdef void remove_row(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k
        self.row_alive[i] = False
        self.remaining -= 1
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            self.column_count[self.rows.row[k]] -= 1

    cdef void remove_column(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        self.column_alive[j] = False
        self.remaining -= 1
        for k in range(self.columns.start[j], self.columns.start[j + 1]):
            self.row_count[self.columns.row[k]] -= 1

    cdef void fix_column(self, Py_ssize_t j, double value) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double term
        self.remove_column(j)
        if value == 0:  # postsolve starts from zero
            return
        self.record(FIXED, NONE, j).coefficient = value
        self.offset += self.c[j] * value
        for k in range(self.columns.start[j], self.columns.start[j + 1]):
            i, term = self.columns.row[k], self.columns.value[k] * value
            self.row_lower[i] = difference(self.row_lower[i], term, self.row_size[i])
            self.row_upper[i] = difference(self.row_upper[i], term, self.row_size[i])
            self.row_size[i] += fabs(term)

    cdef void subtract_from_cost(self, Py_ssize_t j, double amount, double size) noexcept nogil:
        """`size` is that of the terms which add up to `amount`."""
        if size > 0:
            self.c[j] = difference(self.c[j], amount, self.cost_size[j] + size - fabs(amount))
            self.cost_size[j] += size

    cdef void subtract_row_from_cost(self, Py_ssize_t i, double multiple) noexcept nogil:
        cdef Py_ssize_t k
        cdef double term
        if multiple == 0:
            return
        self.y_shift[i] += multiple
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            term = multiple * self.rows.value[k]
            self.subtract_from_cost(self.rows.row[k], term, fabs(term))

    cdef (double, double) limits_without(self, Py_ssize_t i, Py_ssize_t j, double a) noexcept nogil:
        """The limits of the rest of row i, as its term a x_j ranges over x_j's bounds."""
        cdef double most = a * (self.upper[j] if a > 0 else self.lower[j])
        cdef double least = a * (self.lower[j] if a > 0 else self.upper[j])
        return (
            difference(self.row_lower[i], most, self.row_size[i]),
            difference(self.row_upper[i], least, self.row_size[i]),
        )

    cdef void bound_from_row(
        self, Py_ssize_t i, Py_ssize_t j, double a, double low, double high
    ) noexcept nogil:
        """Impose low <= a x_j <= high, for which row i will carry the multiplier."""
        cdef double lower = (low if a > 0 else high) / a, upper = (high if a > 0 else low) / a
        cdef double size, hidden = self.row_size[i] / fabs(a)
        cdef double lower_fraction = 0, upper_fraction = 0
        if lower > self.lower[j]:
            size, self.sources[0, j] = hidden + fabs(lower), 0
            self.note_violation(fabs(a) * (lower - self.upper[j]), fabs(a) * size)
            if lower > self.upper[j] - rounding(size):
                lower = self.upper[j]
            self.lower[j], lower_fraction = lower, 1
        if upper < self.upper[j]:
            size, self.sources[1, j] = hidden + fabs(upper), 0
            self.note_violation(fabs(a) * (self.lower[j] - upper), fabs(a) * size)
            if upper < self.lower[j] + rounding(size):
                upper = self.lower[j]
            self.upper[j], upper_fraction = upper, 1
        # Rows that give the same bound share its multiplier evenly, as they would in the loop.
        if lower_fraction or (self.sources[0, j] and lower == self.lower[j]):
            self.sources[0, j] += 1
            lower_fraction = 1.0 / self.sources[0, j]
        if upper_fraction or (self.sources[1, j] and upper == self.upper[j]):
            self.sources[1, j] += 1
            upper_fraction = 1.0 / self.sources[1, j]
        if lower_fraction or upper_fraction:
            self.record_bound(BOUND_FROM_ROW, i, j, a, lower_fraction, upper_fraction)

    cdef void record_bound(
        self, Kind kind, Py_ssize_t i, Py_ssize_t j, double a, double to_lower, double to_upper
    ) noexcept nogil:
        """Row i takes these fractions of the multipliers of x_j's two bounds."""
        cdef Record* entry = self.record(kind, i, j)
        entry.coefficient, entry.lower, entry.upper = a, to_lower, to_upper

    cdef void note_violation(self, double amount, double size) noexcept nogil:
        self.suspect |= amount > VIOLATION * (1 + size)

    cdef bint has_cost(self, Py_ssize_t j) noexcept nogil:
        """Beyond doubt. Only such a cost suggests an endless gain."""
        return fabs(self.c[j]) > doubt(self.cost_size[j])

    cdef Py_ssize_t only_entry(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k = self.columns.start[j]
        while not self.row_alive[self.columns.row[k]]:
            k += 1
        return k

    cdef Activity activity(self, Py_ssize_t i, Py_ssize_t longest) noexcept nogil:
        """Stops early once neither end can bound a column with up to `longest` entries.

        That takes two infinite terms, so one of a longer column counts twice.
        """
        cdef Activity total = Activity(0, 0, 0, 0, 0, 0, 0, 0)
        cdef Py_ssize_t j, k
        cdef double a, low, high
        cdef int weight
        for k in range(self.rows.start[i], self.rows.start[i + 1]):
            j, a = self.rows.row[k], self.rows.value[k]
            if not self.column_alive[j]:
                continue
            weight = 1 + (self.column_count[j] > longest)
            if self.lower[j] == 0 and self.upper[j] == INFINITY:  # as most columns are
                total.low_infinities += weight * (a < 0)
                total.high_infinities += weight * (a > 0)
            else:
                low, high = a * self.lower[j], a * self.upper[j]
                low, high = min(low, high), max(low, high)  # signs cannot be predicted
                if isinf(low):
                    total.low_infinities += weight
                else:
                    total.low_rest += add(&total.low, low)
                    total.low_size += fabs(low)
                if isinf(high):
                    total.high_infinities += weight
                else:
                    total.high_rest += add(&total.high, high)
                    total.high_size += fabs(high)
            if min(total.low_infinities, total.high_infinities) >= 2:
                break
        return total

    cdef int implied_sides(
        self, Py_ssize_t i, Py_ssize_t j, double a, Activity* activity
    ) noexcept nogil:
        """Which bounds of x_j follow from row i and the bounds of its other columns."""
        cdef double own_low = a * (self.lower[j] if a > 0 else self.upper[j])
        cdef double own_high = a * (self.upper[j] if a > 0 else self.lower[j])
        cdef double rest_low = -INFINITY, rest_high = INFINITY
        if activity.low_infinities == (1 if isinf(own_low) else 0):
            rest_low = activity.low - (0 if isinf(own_low) else own_low) + activity.low_rest
        if activity.high_infinities == (1 if isinf(own_high) else 0):
            rest_high = activity.high - (0 if isinf(own_high) else own_high) + activity.high_rest
        cdef int sides = 0
        if covers(self.row_lower[i], rest_high, own_low):
            sides |= LOWER if a > 0 else UPPER
        if covers(-self.row_upper[i], -rest_low, -own_high):
            sides |= UPPER if a > 0 else LOWER
        return sides

    cdef int infinite_sides(self, Py_ssize_t j) noexcept nogil:
        return (LOWER if isinf(self.lower[j]) else 0) | (UPPER if isinf(self.upper[j]) else 0)
