"""The loop over the COLUMNS section, which holds most of a file's lines."""

from cpython cimport array
from libc.math cimport isfinite
from libc.stdint cimport int64_t

from ..syntax import Unreadable, coefficient
from .faults import duplicate_entry, miscounted, undeclared


cdef extern from "Python.h":
    const char* PyUnicode_AsUTF8(object text) except NULL
    double PyOS_string_to_double(const char* text, char** end, void* overflow) except? -1.0


cdef class Entries:
    """Adds columns and coefficients to a draft. A line is stored whole, or not at all."""

    cdef dict rows, columns
    cdef array.array entry_rows, entry_columns, entry_values
    # While each column's lines are together, the last column in a row reveals a duplicate.
    cdef array.array last_column
    # Once a column has turned up twice, it takes the set of all filled places.
    cdef set filled
    cdef readonly str name
    cdef int column
    cdef readonly Py_ssize_t newest_number
    cdef readonly str newest_line

    def __init__(self, draft, dict rows):
        self.rows, self.columns = rows, draft.columns
        self.entry_rows, self.entry_columns = draft.entry_rows, draft.entry_columns
        self.entry_values = draft.entry_values
        self.last_column = draft.entry_columns[:0]
        self.newest_line = ""

    def add_plain_lines(self, lines, split):
        """Returns the first line that needs a closer look, with its number, or None."""
        cdef Py_ssize_t number
        cdef str line
        cdef list fields
        for number, line in lines:
            fields = line.split() if split is None else split(line)
            if not fields:
                continue
            if (<str>fields[0])[0] in "*$":
                return number, line
            try:
                self.add(fields, number, line)
            except Unreadable:
                return number, line
        return None

    cpdef int add(self, list fields, Py_ssize_t number, str line) except -1:
        cdef int k, n_pairs = len(fields) // 2
        cdef int[2] rows
        cdef double[2] values
        if len(fields) != 3 and len(fields) != 5:
            raise miscounted(fields, self.rows, "a column, then one or two rows with a value each")
        for k in range(n_pairs):
            row = self.rows.get(fields[2 * k + 1])
            if row is None:
                raise undeclared("row", fields[2 * k + 1], self.rows)
            rows[k], values[k] = row, _value(fields[2 * k + 2])
        if n_pairs == 2 and rows[0] == rows[1]:
            raise duplicate_entry(fields[0], fields[1])
        if <str>fields[0] != self.name:
            self._turn_to(fields[0], number, line)
        for k in range(n_pairs):
            if self._is_filled(rows[k]):
                raise duplicate_entry(fields[0], fields[2 * k + 1])
        for k in range(n_pairs):
            self._store(rows[k], values[k])
        return 0

    cdef int _turn_to(self, str name, Py_ssize_t number, str line) except -1:
        cdef Py_ssize_t k, n_known = len(self.columns)
        self.name, self.column = name, self.columns.setdefault(name, n_known)
        if self.column == n_known:
            self.newest_number, self.newest_line = number, line
        elif self.filled is None:
            self.filled = set()
            for k in range(len(self.entry_rows)):
                self.filled.add(
                    _place(self.entry_rows.data.as_ints[k], self.entry_columns.data.as_ints[k])
                )
        return 0

    cdef bint _is_filled(self, int row) except -1:
        if self.filled is not None:
            return _place(row, self.column) in self.filled
        if row >= len(self.last_column):
            self.last_column.fromlist([-1] * (len(self.rows) - len(self.last_column)))
        return self.last_column.data.as_ints[row] == self.column

    cdef int _store(self, int row, double value) except -1:
        if self.filled is None:
            self.last_column.data.as_ints[row] = self.column
        else:
            self.filled.add(_place(row, self.column))
        array.extend_buffer(self.entry_rows, <char*>&row, 1)
        array.extend_buffer(self.entry_columns, <char*>&self.column, 1)
        array.extend_buffer(self.entry_values, <char*>&value, 1)
        return 0


cdef inline int64_t _place(int row, int column) noexcept:
    return (<int64_t>column << 32) | row


cdef double _value(str text) except? -1.0:
    """What C cannot read to its end is left to `coefficient`, which knows more spellings."""
    cdef char* end
    cdef double value
    try:
        value = PyOS_string_to_double(PyUnicode_AsUTF8(text), &end, NULL)
    except ValueError:
        return coefficient(text)
    return value if end[0] == 0 and isfinite(value) else coefficient(text)
