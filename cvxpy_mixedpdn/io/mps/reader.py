"""Sort the lines of an MPS file into comments, headings and data, and assemble the program."""

import difflib
import re
from itertools import compress

import numpy as np

from ..draft import AnyProgram, Draft
from ..syntax import (
    QUADRATIC_CONSTRAINT,
    USER_CUT,
    Unreadable,
    at_line,
    is_number,
    means_maximize,
    shown,
)
from ..text import Lines
from . import quadratic
from .conventions import row_limits, settle_bounds, settle_offset
from .fixed import lacks_first_name, split_by_place, splits_with_spaces, without_card_number
from .quadratic import QuadraticEntries
from .sections import BOUND_TYPES, RANGES_SET, RHS_SET, Bounds, Columns, Rows, RowValues, Section

COMMENT_MARKS = "*$"
OTHER_EXTENSIONS = "CSECTION SOS SETS INDICATORS GENCONS PWLOBJ"
REFUSED = {name: f"a {name} section is not supported" for name in OTHER_EXTENSIONS.split()}
REFUSED["QCMATRIX"] = f"a QCMATRIX section is not supported: it states a {QUADRATIC_CONSTRAINT}"
NAMES_A_ROW = ("QSECTION", "QCMATRIX")
SETTINGS = ("NAME", "OBJSENSE", "OBJNAME")
SENSE_SPELLING = r"(?:OBJ(?:ECTIVE)?[ _-]?)?SEN[SC]E|OBJSENS"
HEADING = re.compile(rf"\s*(?:({SENSE_SPELLING})|([A-Z]+))(?:\s*[:=]|\s|$|(?=[*$]))(.*)", re.I)
TRAILING_COMMENT = re.compile(r"\s[*$](?:\s.*)?$")
# PuLP writes "*SENSE:Maximize" and no OBJSENSE.
SENSE_COMMENT = re.compile(r"\s*\*\s*(?:OBJ)?SENSE\s*:\s*(\w+)\s*", re.IGNORECASE)
# How like a heading a word must be to count as a slip of the pen, from 0 to 1.
TYPO_SIMILARITY = 0.8


def read_mps_lines(lines: Lines, draft: Draft) -> AnyProgram:
    reader = Reader(draft)
    reader.read(lines)
    return reader.program()


class Reader:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.rows = draft, Rows()
        self.columns, self.bounds = Columns(draft, self.rows), Bounds(draft)
        self.rhs = RowValues(draft, self.rows, "RHS")
        self.ranges = RowValues(draft, self.rows, "RANGES")
        self.sections: dict[str, Section] = {
            "ROWS": self.rows,
            "LAZYCONS": self.rows,
            "USERCUTS": self.rows,
            "COLUMNS": self.columns,
            "RHS": self.rhs,
            "RANGES": self.ranges,
            "BOUNDS": self.bounds,
        }
        self.quadratic: list[QuadraticEntries] = []
        self.headings = [*self.sections, *quadratic.HEADINGS, *SETTINGS, "ENDATA", *REFUSED]
        self.seen: set[str] = set()
        self.section: Section | None = None
        self.awaited = ""  # a setting whose value is on the next line
        self.objective: tuple[str, int, str] | None = None  # OBJNAME, and the line that gave it
        self.commented_sense: tuple[bool, int] | None = None
        self.names_have_spaces = False

    def read(self, lines: Lines) -> None:
        draft = self.draft
        while numbered := self._add_plain_lines(lines):
            draft.line_number, draft.line = numbered
            try:
                self._any_line(without_card_number(draft.line))
            except Unreadable as fault:
                # A last line without ENDATA after it is most likely half a line.
                is_cut = self.section and not any(line.strip() for _, line in lines)
                hint = " (the file ends here; is it cut off?)" if is_cut else ""
                raise at_line(*numbered, f"{fault}{hint}") from None
        if "ROWS" not in self.seen:
            raise at_line(
                draft.line_number,
                draft.line,
                "not an MPS file, nor an LP file: it ends here without ROWS, Minimize or Maximize",
            )
        if "ENDATA" not in self.seen or isinstance(self.section, QuadraticEntries):
            cause = "the file is cut off: it ends here without ENDATA"
            raise at_line(draft.line_number, draft.line, cause)

    def _add_plain_lines(self, lines: Lines) -> tuple[int, str] | None:
        """Nearly every line is plain data. Returns the next that is not, or None at the end."""
        if self.section is None:
            return next(lines, None)
        split = split_by_place if self.names_have_spaces else None
        if self.section is self.columns:
            return self.columns.entries.add_plain_lines(lines, split)
        draft, add = self.draft, self.section.add
        for number, line in lines:
            fields = split(line) if split else line.split()
            if not fields:
                continue
            if fields[0][0] in COMMENT_MARKS:
                return number, line
            draft.line_number, draft.line = number, line
            try:
                add(fields)
            except Unreadable:
                return number, line
        return None

    def _any_line(self, line: str) -> None:
        if not (fields := line.split()):
            return
        if self._is_comment(line, fields):
            match = SENSE_COMMENT.fullmatch(line)
            if match and (sense := means_maximize(match[1])) is not None:
                self.commented_sense = (sense, self.draft.line_number)
            return
        fields = self._without_comment(fields)
        if self.awaited:
            self._set(self.awaited, " ".join(fields))
        elif heading := self._heading(line, fields):
            self._begin(*heading)
        elif self.section:
            self._data(self.section, line, fields)
        else:
            self._stray(line, fields)

    def _is_comment(self, line: str, fields: list[str]) -> bool:
        if fields[0][0] not in COMMENT_MARKS:
            return fields[0] == "#"
        if line[0] == "*" or not fields[0].strip(COMMENT_MARKS):
            return True
        if self._continues_column(line) and fields[0] in self.rows.index:
            return False
        if self.awaited == "OBJNAME":
            return len(fields) > 1
        if isinstance(self.section, QuadraticEntries):
            return fields[0] not in self.draft.columns
        if self.section not in (self.columns, self.rhs, self.ranges) or len(fields) < 2:
            return True
        return not self._begins_with_name(fields)

    def _continues_column(self, line: str) -> bool:
        return self.section is self.columns and lacks_first_name(line)

    def _begins_with_name(self, fields: list[str]) -> bool:
        """Some writers begin names with a comment mark, as in *RHS* and $X1."""
        word, draft = fields[0], self.draft
        is_known = word in draft.columns or word in (self.rhs.sets.first, self.ranges.sets.first)
        if is_known or word[0] == "$" or word[-1] == "*":
            has_shape = len(fields) in (3, 5) and (is_number(fields[2]) or "MARKER" in fields[1])
            return is_known or has_shape or fields[1] in self.rows.index
        if len(fields) < 3 or fields[1] not in self.rows.index or not is_number(fields[2]):
            return False
        bare = word.lstrip("*")
        is_disabled = bare in draft.columns or any(s.fullmatch(bare) for s in (RHS_SET, RANGES_SET))
        taken = "a comment" if is_disabled else "a name"
        draft.note(taken, f"{shown(word)} may begin a comment or be a name; took it as {taken}")
        return not is_disabled

    def _without_comment(self, fields: list[str]) -> list[str]:
        # Where a row or a set of bounds is named for the first time, any name will do.
        first = 2 if self.section in (self.rows, self.bounds) and len(fields[0]) <= 2 else 1
        for k, field in enumerate(fields[first:], first):
            if field[0] not in COMMENT_MARKS or field in self.rows.index:
                continue
            # "$5" and "3 * 2" are faulty numbers, not comments.
            is_faulty = k + 2 >= len(fields) and is_number("".join(fields[k:])[1:])
            if not is_faulty and field not in self.draft.columns:
                return fields[:k]
        return fields

    def _heading(self, line: str, fields: list[str]) -> tuple[str, str] | None:
        """A keyword and what follows it. Rows, columns and sets may be called like keywords."""
        match = HEADING.match(line)
        if not match:
            return None
        word, rest = "OBJSENSE" if match[1] else match[2].upper(), match[3].split()
        if word in NAMES_A_ROW and self.seen and fields[0] not in self.draft.columns:
            return word, " ".join(fields).partition(match[2])[2].strip(" :=")
        if word not in self.headings or (rest and self.section and self._is_data(line, fields)):
            return None
        if word == "OBJNAME":
            return word, " ".join(self._without_comment(rest)) if rest and rest[0] != "*" else ""
        value = re.split(r"[*$]", match[3], maxsplit=1)[0].strip()
        is_title = value and not self.seen and word not in SETTINGS
        return None if is_title else (word, value)

    def _is_data(self, line: str, fields: list[str]) -> bool:
        if len(fields) < 2 or fields[0].upper().startswith("OBJ"):
            return len(fields) > 2 and is_number(fields[-1])
        return line[0].isspace() or len(fields) > 2 or fields[1] in self.rows.index

    def _begin(self, heading: str, value: str) -> None:
        if heading in REFUSED:
            raise Unreadable(REFUSED[heading])
        if "ENDATA" in self.seen and heading != "ENDATA":
            taken = "taken" if heading in ("OBJSENSE", *quadratic.HEADINGS) else "ignored"
            self.draft.note(f"{taken} after the end", f"{heading} after ENDATA was {taken}")
            if taken == "ignored":
                self.section = None
                return
        holds_data = heading in self.sections or heading in quadratic.HEADINGS
        if holds_data and heading != "ROWS" and "ROWS" not in self.seen:
            raise Unreadable(f"{heading} comes before any ROWS section")
        if heading == "USERCUTS":
            self.draft.note("cut", USER_CUT)
        self.seen.add(heading)
        self.section = self.sections.get(heading)
        if heading in ("OBJSENSE", "OBJNAME"):
            self._set(heading, value)
        elif heading in quadratic.HEADINGS:
            name = value if heading == "QSECTION" else ""
            row = quadratic.named_row(name, self.rows.index, self.rows.types)
            self.quadratic.append(QuadraticEntries(self.draft, heading, row))
            self.section = self.quadratic[-1]

    def _set(self, setting: str, value: str) -> None:
        self.awaited = "" if value else setting
        if not value:
            return
        if value.upper() == "ROWS":  # the setting was left empty
            self._begin("ROWS", "")
        elif setting == "OBJNAME":
            if self.objective and self.objective[0] != value:
                raise Unreadable("a second OBJNAME contradicts the first")
            self.objective = (value, self.draft.line_number, self.draft.line)
        elif (sense := means_maximize(value)) is None:
            raise Unreadable(f"the objective sense must be MAX or MIN, not {shown(value)}")
        elif self.draft.maximize not in (None, sense):
            raise Unreadable("a second objective sense contradicts the first")
        else:
            self.draft.maximize = sense

    def _data(self, section: Section, line: str, fields: list[str]) -> None:
        readings, by_tabs = [fields], self.names_have_spaces or section is self.rows
        for text in {line: None, TRAILING_COMMENT.sub("", line): None}:
            for spaced in splits_with_spaces(text, by_tabs):
                if spaced not in readings and " ".join(spaced).split() == fields:
                    readings.insert(0 if self.names_have_spaces else len(readings), spaced)
        column = self.columns.entries.name if self._continues_column(line) else None
        faults = []
        for reading in readings:
            is_continued = len(reading) % 2 == 0 and reading[0] in self.rows.index
            try:
                section.add([column, *reading] if column and is_continued else reading)
            except Unreadable as fault:
                faults.append(fault)
            else:
                self.names_have_spaces = self.names_have_spaces or reading is not fields
                return
        if not line[0].isspace() and len(fields) <= 2 and len(fields[0]) > 2:
            raise self._unknown_section(fields[0])
        raise faults[0]

    def _stray(self, line: str, fields: list[str]) -> None:
        """Outside the sections. A title may come before them and any text after them."""
        if len(fields) == 1 and means_maximize(fields[0]) is not None:
            self.draft.note("bare sense", f"took {shown(fields[0])} as the objective sense")
            self._set("OBJSENSE", fields[0])
        elif "ENDATA" in self.seen:
            if self._is_like_data(fields) and not self.draft.notes.has("ignored after the end"):
                self.draft.note("data after the end", f"ignored {shown(line)} after ENDATA")
        elif not self._is_title(line, fields):
            raise self._unknown_section(fields[0])

    def _is_like_data(self, fields: list[str]) -> bool:
        if fields[0] in BOUND_TYPES:
            return any(field in self.draft.columns for field in fields[1:3])
        return len(fields) in (3, 5) and fields[1] in self.rows.index and is_number(fields[2])

    def _is_title(self, line: str, fields: list[str]) -> bool:
        in_place = not self.seen or (self.seen == {"NAME"} and line[0].isspace())
        return in_place and self._like(fields[0]) not in ("OBJSENSE", "OBJNAME")

    def _like(self, word: str) -> str | None:
        start = word[: 2 * max(map(len, self.headings))].upper()
        nearest = difflib.get_close_matches(start, self.headings, 1, TYPO_SIMILARITY)
        return nearest[0] if nearest else None

    def _unknown_section(self, word: str) -> Unreadable:
        hint = f" (did you mean {like}?)" if (like := self._like(word)) else ""
        return Unreadable(f"unknown section {shown(word)}{hint}")

    def program(self) -> AnyProgram:
        draft, types = self.draft, np.array(self.rows.types, "U1")
        self.columns.end_integers()
        self._check_for_lost_heading()
        self._settle_sense()
        settle_bounds(draft, self.bounds, self.columns)
        A, objective = draft.matrix(len(types)), self._objective_row()
        c = np.zeros(A.shape[1]) if objective is None else A[[objective]].toarray().ravel()
        if objective in self.rhs.values:
            settle_offset(draft, self.rhs.values[objective], self.rhs.offset_lines[objective])
        self._settle_quadratic_term(objective)
        lower, upper = row_limits(types, self.rhs.values, self.ranges.values)
        kept = np.flatnonzero(types != "N")
        names = list(compress(self.rows.index, (types != "N").tolist()))
        return draft.program(c, A[kept], lower[kept], upper[kept], names)

    def _objective_row(self) -> int | None:
        if self.objective is None:
            return self.rows.types.index("N") if "N" in self.rows.types else None
        name, number, line = self.objective
        row = self.rows.index.get(name)
        if row is None or self.rows.types[row] != "N":
            raise at_line(number, line, f"OBJNAME names {shown(name)}, which is no row of type N")
        return row

    def _settle_quadratic_term(self, objective: int | None) -> None:
        """Those of other N rows are dropped with their rows."""
        stated = [each for each in self.quadratic if each.count and each.row in (None, objective)]
        if len(stated) > 1:
            cause = f"the objective has its quadratic term already, from line {stated[0].at[0]}"
            raise at_line(*stated[1].at, cause)
        if stated:
            stated[0].hand_over()

    def _check_for_lost_heading(self) -> None:
        if "RHS" in self.seen:
            return
        self.columns.refuse_rhs_as_column()
        if any(kind != "N" for kind in self.rows.types):
            self.draft.note("no RHS", "there is no RHS section; took every right-hand side as 0")

    def _settle_sense(self) -> None:
        if self.commented_sense is None:
            return
        sense, number = self.commented_sense
        if self.draft.maximize is None:
            self.draft.maximize = sense
        elif self.draft.maximize != sense:
            self.draft.notes.add("sense", number, "this comment and OBJSENSE differ; took OBJSENSE")
