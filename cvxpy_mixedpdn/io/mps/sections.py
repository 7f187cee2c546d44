"""The sections of an MPS file that hold data.

A section's `add` takes the fields of one line. It stores them all, or raises Unreadable and stores
nothing, so that the reader may try another way to split the line.
"""

import math
import re
from typing import Protocol

from ..draft import Draft
from ..syntax import Unreadable, at_line, coefficient, is_number, limit, shown
from ..writers import Writer
from ._entries import Entries
from .faults import is_ragged, miscounted, undeclared

ROW_TYPES = frozenset("NLGE")
GIVEN = math.nan  # stands for the number on the line
BOUND_TYPES: dict[str, tuple[float | None, float | None]] = {
    "LO": (GIVEN, None),
    "UP": (None, GIVEN),
    "FX": (GIVEN, GIVEN),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
    "LI": (GIVEN, None),
    "UI": (None, GIVEN),
    "SC": (None, GIVEN),
    "SI": (None, GIVEN),
}
SEMI_CONTINUOUS = frozenset({"SC", "SI"})
DISCRETE = SEMI_CONTINUOUS | {"BV", "LI", "UI"}
QUOTES = "'\"\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}"
# The usual names of sets. Out of place, they show that a heading was left out.
RHS_SET = re.compile(r"RHS[\d_V]*", re.IGNORECASE)
RANGES_SET = re.compile(r"(?:RNG|RANGES?)[\d_]*", re.IGNORECASE)
OR_TOOLS_SET = "BOUND"


class Section(Protocol):
    def add(self, fields: list[str]) -> None: ...


class Rows:
    def __init__(self) -> None:
        self.index: dict[str, int] = {}
        self.types: list[str] = []

    def add(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind not in ROW_TYPES:
            raise Unreadable(f"unknown row type {shown(fields[0])}; the types are N, L, G and E")
        if len(fields) != 2:
            raise Unreadable("expected a row's type and one name")
        if fields[1] in self.index:
            raise Unreadable(f"duplicate row {shown(fields[1])}")
        self.index[fields[1]] = len(self.types)
        self.types.append(kind)


class Columns:
    def __init__(self, draft: Draft, rows: Rows) -> None:
        self.draft, self.rows, self.entries = draft, rows.index, Entries(draft, rows.index)
        self.marked_integer: dict[int, int] = {}  # column -> line number
        self._marker: tuple[int, int, str] | None = None  # the entries before INTORG, and its line

    def add(self, fields: list[str]) -> None:
        draft, words = self.draft, [field.strip(QUOTES).upper() for field in fields[1:]]
        if words[:1] != ["MARKER"] or fields[1] in self.rows:
            self.entries.add(fields, draft.line_number, draft.line)
        elif words[1:] == ["INTORG"]:
            self._marker = self._marker or (len(draft.entry_rows), draft.line_number, draft.line)
        elif words[1:] == ["INTEND"]:
            self.end_integers()
        else:
            raise Unreadable("a marker must be 'INTORG' or 'INTEND'")

    def end_integers(self) -> None:
        if self._marker:
            start, number, line = self._marker
            marked = dict.fromkeys(self.draft.entry_columns[start:], number)
            self.draft.mark_discrete(marked, at=(number, line))
            self.marked_integer |= marked
        self._marker = None

    def refuse_rhs_as_column(self) -> None:
        if RHS_SET.fullmatch(next(reversed(self.draft.columns), "")):
            cause = "this reads as a column, and there is no RHS section; is its heading missing?"
            raise at_line(self.entries.newest_number, self.entries.newest_line, cause)


class Sets:
    """RHS, RANGES and BOUNDS may each hold several named sets, which are merged as in HiGHS."""

    def __init__(self, draft: Draft, section: str) -> None:
        self.draft, self.section, self.first = draft, section, ""

    def is_later(self, name: str) -> bool:
        self.first = self.first or name
        if name == self.first or not name or name.upper() == self.first.upper():
            return False
        if self.section == "RHS" and RANGES_SET.fullmatch(name):
            raise Unreadable(f"{shown(name)} stands under RHS; is the RANGES heading missing?")
        self.draft.note(
            self.section,
            f"{self.section} has several sets, {shown(self.first)} and {shown(name)}; took them "
            "all, and the first value where they overlap, but some readers take only the first set",
        )
        return True


class RowValues:
    """RHS or RANGES."""

    def __init__(self, draft: Draft, rows: Rows, section: str) -> None:
        self.rows, self.section, self.sets = rows, section, Sets(draft, section)
        self.values: dict[int, float] = {}
        self.offset_lines: dict[int, int] = {}  # N row -> line number

    def add(self, fields: list[str]) -> None:
        index, count, values = self.rows.index, len(fields), self.values
        named = count % 2
        if not 2 <= count <= 5 or (fields[named] not in index and is_ragged(fields, index)):
            raise miscounted(fields, index, "a set, then one or two rows with a value each")
        row, value = self._pair(fields[named], fields[named + 1])
        if count > 3:
            second_row, second_value = self._pair(fields[-2], fields[-1])
            if second_row == row:
                raise self._duplicate(fields[-2])
        if not self.sets.is_later(fields[0] if named else ""):
            if row in values:
                raise self._duplicate(fields[named])
            if count > 3 and second_row in values:
                raise self._duplicate(fields[-2])
        values.setdefault(row, value)
        if count > 3:
            values.setdefault(second_row, second_value)

    def _pair(self, name: str, text: str) -> tuple[int, float]:
        row = self.rows.index.get(name)
        if row is None:
            raise undeclared("row", name, self.rows.index)
        if self.rows.types[row] != "N" or self.section != "RHS":
            return row, limit(text)
        self.offset_lines.setdefault(row, self.sets.draft.line_number)
        return row, coefficient(text)

    def _duplicate(self, row: str) -> Unreadable:
        return Unreadable(f"duplicate {self.section} entry for row {shown(row)}")


class Bounds:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.sets = draft, Sets(draft, "BOUNDS")
        self.negative_upper: dict[str, int] = {}  # column -> line number
        self._given: dict[str, set[int]] = {kind: set() for kind in BOUND_TYPES}

    def add(self, fields: list[str]) -> None:
        draft, kind = self.draft, fields[0].upper()
        if kind not in BOUND_TYPES:
            known = ", ".join(BOUND_TYPES)
            raise Unreadable(f"unknown bound type {shown(fields[0])}; the types are {known}")
        lower, upper = BOUND_TYPES[kind]
        if draft.writer is Writer.OR_TOOLS:
            self._declare_unused(fields)
        set_name, name, text = self._parts(fields, lower is GIVEN or upper is GIVEN)
        if name not in draft.columns:
            raise undeclared("column", name, draft.columns)
        column, value = draft.columns[name], limit(text)
        if self.sets.is_later(set_name) and (
            (lower is not None and column in draft.lower)
            or (upper is not None and column in draft.upper)
        ):
            return
        if column in self._given[kind]:
            raise Unreadable(f"duplicate {kind} bound for column {shown(name)}")
        self._given[kind].add(column)
        draft.set_bounds(
            name, value if lower is GIVEN else lower, value if upper is GIVEN else upper
        )
        if kind in DISCRETE:
            draft.mark_discrete([column])
        if kind in SEMI_CONTINUOUS:
            draft.may_be_zero.add(column)
        if upper is GIVEN and value < 0:
            self.negative_upper[name] = draft.line_number

    def _declare_unused(self, fields: list[str]) -> None:
        """OR-Tools names a column without entries only here, where it would otherwise be a slip."""
        columns = self.draft.columns
        if (
            len(fields) in (3, 4)
            and fields[1].upper() == OR_TOOLS_SET
            and all(map(is_number, fields[3:]))
        ):
            columns.setdefault(fields[2], len(columns))

    def _parts(self, fields: list[str], needs_value: bool) -> tuple[str, str, str]:
        """The set, the column and the value. The set may be left out, and so may an idle value."""
        columns, count = self.draft.columns, len(fields)
        if count == 4 and (fields[2] in columns or not is_ragged(fields, {})):
            return fields[1], fields[2], fields[3]
        if count == 3 and is_number(fields[2]) and fields[2] not in columns:
            return "", fields[1], fields[2]
        if count == 3 and needs_value and fields[1] in columns:
            return "", fields[1], fields[2]
        if count in (2, 3) and not needs_value:
            return fields[1] if count == 3 else "", fields[-1], "0"
        raise miscounted(fields, columns, "a type, a set, a column and a value")
