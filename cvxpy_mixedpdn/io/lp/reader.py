"""Read the statements of an LP file, and assemble the program."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from ..draft import AnyProgram, Draft, spread
from ..syntax import USER_CUT, Unreadable, at_line, shown
from ..text import Lines
from .cursor import Cursor
from .expressions import EXPRESSION_START, Expressions
from .headings import SECTIONS
from .tokens import WORD_CHARACTERS, tokens

MIRRORED = str.maketrans("<>", "><")
OBJECTIVE_ROW = -1


def read_lp_lines(lines: Lines, draft: Draft) -> AnyProgram:
    reader = Reader(Cursor(tokens(lines, draft), draft))
    try:
        reader.read()
    except Unreadable as cause:
        raise at_line(draft.line_number, draft.line, cause) from None
    return reader.program()


class Reader:
    def __init__(self, cursor: Cursor) -> None:
        self.cursor, self.draft, self.expressions = cursor, cursor.draft, Expressions(cursor)
        self.costs: dict[int, float] = {}
        self.labels: dict[str, int] = {}
        self.repeated: dict[int, str] = {}  # row -> a label that an earlier row has
        self.row_limits: list[tuple[float, float]] = []
        self.negative_upper: dict[str, int] = {}

    def read(self) -> None:
        cursor = self.cursor
        statements: dict[str, Callable[[], object]] = {
            "constraints": self._constraint,
            "cuts": self._cut,
            "bounds": self._bound,
            "integers": self._discrete,
            "semis": lambda: self.draft.may_be_zero.add(self._discrete()),
            "binaries": self._binary,
        }
        self._objective()
        while (section := cursor.next.kind) != "end":
            if section not in SECTIONS:
                raise cursor.unexpected("+, - or a heading such as Subject To")
            heading = cursor.take()
            cursor.in_objective = False
            while cursor.next.kind not in SECTIONS:
                if section not in statements:
                    raise Unreadable(f"a {heading} section is not supported")
                statements[section]()

    def _objective(self) -> None:
        cursor = self.cursor
        self.draft.maximize = cursor.take().lower().startswith("max")
        if cursor.next.kind == "label":
            cursor.take()
        if cursor.next.line.rstrip().lower().endswith(" multi-objectives"):
            raise Unreadable("several objectives are not supported")
        self.costs, constant = self.expressions.read(OBJECTIVE_ROW)
        self.draft.offset += constant
        if not math.isfinite(self.draft.offset):
            raise Unreadable("the objective is infinite")

    def _constraint(self) -> None:
        cursor = self.cursor
        draft, row = self.draft, len(self.row_limits)
        if cursor.next.kind == "label":
            self._label(cursor.take(), row)
        n_constants = self.expressions.n_constants
        is_empty = cursor.next.kind == "relation"
        terms, constant = self.expressions.read(row)
        if draft.writer in WORD_CHARACTERS and self.expressions.n_constants > n_constants:
            text = "took a number among the terms as a constant, but it may be a column's name"
            draft.note("constant term", text)
        relation = cursor.expect("relation", "+, -, <=, >= or =")
        if terms or is_empty:
            lower, upper = _limits(relation, cursor.value())
        else:  # the limit comes first, as in 1 <= x + y <= 5
            lower, upper = _limits(relation.translate(MIRRORED), constant)
            lower, upper, terms, constant = self._after_limit(lower, upper)
        if cursor.line_goes_on() and cursor.next.kind != "label":
            raise cursor.unexpected("the end of the line after the right-hand side")
        if math.isnan(lower - constant) or math.isnan(upper - constant):
            raise Unreadable("infinities cancel")
        self.row_limits.append((lower - constant, upper - constant))
        draft.entry_rows.extend([row] * len(terms))
        draft.entry_columns.extend(terms)
        draft.entry_values.extend(terms.values())

    def _label(self, label: str, row: int) -> None:
        if self.labels.setdefault(label, row) != row:
            self.repeated[row] = label
            text = f"an earlier row is called {shown(label)} too; kept both, and numbered this one"
            self.draft.note("repeated label", text)

    def _cut(self) -> None:
        self._constraint()
        self.draft.note("cut", USER_CUT)

    def _after_limit(
        self, lower: float, upper: float
    ) -> tuple[float, float, dict[int, float], float]:
        cursor = self.cursor
        if cursor.next.kind not in EXPRESSION_START:
            raise cursor.unexpected("a value")
        terms, constant = self.expressions.read(len(self.row_limits))
        if cursor.next.kind == "relation":
            low, high = _limits(cursor.take(), cursor.value())
            if min(low, lower) > -math.inf or max(high, upper) < math.inf:
                raise Unreadable("the two relations of a range must point the same way")
            lower, upper = max(lower, low), min(upper, high)
        return lower, upper, terms, constant

    def _bound(self) -> None:
        cursor = self.cursor
        stated = []
        if not cursor.at_name():
            value = cursor.value()
            relation = cursor.expect("relation", "<=, >= or =")
            stated.append((relation.translate(MIRRORED), value))
        name = cursor.name("a column")
        self._note_if_unused(name)
        if not stated and cursor.next.text.lower() == "free":
            cursor.take()
            stated = [(">", -math.inf), ("<", math.inf)]
        elif not stated or cursor.next.kind == "relation":
            stated.append((cursor.expect("relation", "<=, >=, = or free"), cursor.value()))
        if len(stated) == 2 and {"<" in r for r, _ in stated} != {True, False}:
            raise Unreadable("the two relations of a range must point the same way")
        for relation, value in stated:
            lower, upper = None if "<" in relation else value, None if ">" in relation else value
            self.draft.set_bounds(name, lower, upper)
            if upper is not None and upper < 0:
                self.negative_upper[name] = self.draft.line_number

    def _discrete(self) -> int:
        name = self.cursor.name("a column")
        self._note_if_unused(name)
        self.draft.mark_discrete([self.expressions.column(name)])
        return self.expressions.column(name)

    def _note_if_unused(self, name: str) -> None:
        """Writers do list unused columns, but a misspelt name looks the same."""
        if name not in self.draft.columns:
            text = f"{shown(name)} is in no row and has no cost; took it as a new column"
            self.draft.note("unused column", text)
            self.expressions.column(name)
            self.expressions.doubts.count_columns()

    def _binary(self) -> None:
        column = self._discrete()
        self.draft.upper[column] = min(self.draft.upper.get(column, 1.0), 1.0)
        self.draft.lower[column] = max(self.draft.lower.get(column, 0.0), 0.0)

    def program(self) -> AnyProgram:
        draft, n_rows = self.draft, len(self.row_limits)
        for name, number in self.negative_upper.items():
            if draft.columns[name] not in draft.lower:
                text = f"{shown(name)} has a negative upper bound; kept its lower bound of 0"
                draft.notes.add("negative upper bound", number, text)
        sums = self.expressions
        sums.doubts.settle({*self.costs, *sums.firsts, *sums.seconds})
        lower, upper = np.reshape(self.row_limits, (n_rows, 2)).T
        c = spread(self.costs, len(draft.columns), 0.0)
        if sums.products:
            places = np.asarray(sums.firsts), np.asarray(sums.seconds)
            draft.add_products(*places, np.asarray(sums.products))
        return draft.program(c, draft.matrix(n_rows), lower, upper, self._row_names())

    def _row_names(self) -> list[str]:
        names = {row: label for label, row in self.labels.items()}
        repeats: Counter[str] = Counter()
        for row in range(len(self.row_limits)):
            if row in names:
                continue
            name = f"c{row + 1}"
            if label := self.repeated.get(row):
                repeats[label] += 1
                name = f"{label}_{repeats[label] + 1}"
            while self.labels.setdefault(name, row) != row:
                name += "_"
            names[row] = name
        return [names[row] for row in range(len(names))]


def _limits(relation: str, value: float) -> tuple[float, float]:
    return -math.inf if "<" in relation else value, math.inf if ">" in relation else value
