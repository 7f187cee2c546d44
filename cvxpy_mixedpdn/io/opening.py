"""Tell a file's format from its first lines, and hand it to that format's reader."""

import re
from itertools import chain

from .draft import AnyProgram, Draft
from .lp.headings import CONSTRAINTS_HEADING, OBJECTIVE_HEADING
from .lp.reader import read_lp_lines
from .mps.reader import SENSE_COMMENT, read_mps_lines
from .syntax import at_line
from .text import Lines
from .writers import Writer, writer_of

# How many lines of text, comments aside, may come before a file shows its format.
MAX_OPENING_LINES = 1000
MPS_HEADING = re.compile(r"\s*(?:ROWS|COLUMNS)\s*(?:[*$:]|$)", re.IGNORECASE)
MPS_ROW = re.compile(r"\s*[NLGE]\s+[^\s+*^-]", re.IGNORECASE)
# What an objective has, and a title such as "Minimum cost plan" has not.
UNLIKE_A_TITLE = re.compile(r"\s\+\s|[-+:]\s*$")
LP_SOLVE_HEADER = "/* Objective function */"
LP_SOLVE_STATEMENT = re.compile(r"^[^\\]*;\s*(?://.*|/\*.*)?$")
LP_SOLVE = (
    "this looks like lp_solve's own LP format, where statements end with a semicolon; only MPS "
    "and the CPLEX LP format are read, so convert it: lp_solve -parse FILE -wfmps NEW.mps"
)


def read_lines(lines: Lines, draft: Draft) -> AnyProgram:
    opening = Opening()
    for number, line in lines:
        if line.strip() and opening.is_settled_by(number, line):
            break
    draft.writer = writer_of(opening.header)
    if opening.is_mps:
        return read_mps_lines(chain(opening.lines, lines), draft)
    if not opening.has_constraints:
        opening.refuse_other_formats(draft.writer)
    if opening.objective_at is None:
        return read_mps_lines(chain(opening.lines, lines), draft)
    text = sorted(opening.lines[opening.objective_at :] + opening.lp_comments)
    return read_lp_lines(chain(text, lines), draft)


class Opening:
    """A title may begin like an LP objective, and an LP objective may be called "rows"."""

    def __init__(self) -> None:
        self.header: list[str] = []
        self.lines: list[tuple[int, str]] = []
        self.lp_comments: list[tuple[int, str]] = []
        self.objective_at: int | None = None
        self.is_mps = self.has_constraints = False
        self._may_be_title = True
        self._has_mps_heading = False

    def is_settled_by(self, number: int, line: str) -> bool:
        if len(self.header) < MAX_OPENING_LINES:
            self.header.append(line)
        if line.startswith("\\*") and len(self.lp_comments) < MAX_OPENING_LINES:
            self.lp_comments.append((number, line))
        if line.startswith(("*", "\\")) and not SENSE_COMMENT.match(line):
            return False
        self.lines.append((number, line))
        is_heading = bool(MPS_HEADING.match(line))
        if self._has_mps_heading:
            self.is_mps = is_heading or bool(MPS_ROW.match(line))
        else:
            self.is_mps = is_heading and self._may_be_title
        self._has_mps_heading |= is_heading
        if self.objective_at is not None and CONSTRAINTS_HEADING.match(line):
            self.has_constraints = True
        elif self._may_be_title and (heading := OBJECTIVE_HEADING.match(line)):
            is_bare = not line[heading.end() :].partition("\\")[0].strip()
            if is_bare or self.objective_at is None:
                self.objective_at = len(self.lines) - 1
                self._may_be_title = not is_bare and not UNLIKE_A_TITLE.search(line)
        return self.is_mps or self.has_constraints or len(self.lines) > MAX_OPENING_LINES

    def refuse_other_formats(self, writer: Writer) -> None:
        if not self.lines:
            raise ValueError("the file is empty, or holds only comments")
        is_text = all("".join(line.split()).isprintable() for _, line in self.lines)
        for number, line in self.lines if is_text and writer is Writer.UNKNOWN else ():
            is_model = self.objective_at is not None or re.search("[<>=]", line)
            if line.startswith(LP_SOLVE_HEADER) or (is_model and LP_SOLVE_STATEMENT.search(line)):
                raise at_line(number, line, LP_SOLVE)
        if self.objective_at is None and len(self.lines) > MAX_OPENING_LINES:
            cause = "not an MPS file, nor an LP file: no ROWS, Minimize or Maximize"
            raise at_line(*self.lines[0], cause)
