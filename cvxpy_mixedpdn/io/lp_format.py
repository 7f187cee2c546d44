"""The CPLEX LP format."""

import math
import re
from array import array
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .draft import AnyProgram, Draft, spread
from .syntax import (
    MAXIMIZE,
    MINIMIZE,
    QUADRATIC_CONSTRAINT,
    Unreadable,
    at_line,
    coefficient,
    limit,
    shown,
)
from .text import Lines


def _heading(words: str) -> re.Pattern[str]:
    """A row or column may be called like a keyword; an operator or "free" then follows it."""
    return re.compile(rf"\s*({words})(?:\s*:\s*$|(?=\s|$)(?!\s*(?:[:<>=]|free\s*$)))", re.I)


CONSTRAINTS = r"subject\s+to|such\s+that|s\.t\.?|st\.?"
SECTIONS = {
    "objective": f"{MAXIMIZE}|{MINIMIZE}",
    "constraints": CONSTRAINTS,
    "bounds": r"bounds?",
    "integers": r"(?:gen(?:erals?)?|integers?)(?!\s*[-+])",
    "binaries": r"bin(?:ary|aries)?(?!\s*[-+])",
    "semis": r"semi-continuous|semis?",
    "unsupported": r"sos|lazy\s+constraints|user\s+cuts|general\s+constraints|pwlobj",
    "end": r"end(?=\s*$)",
}
OBJECTIVE_HEADING = re.compile(rf"\s*({MAXIMIZE}|{MINIMIZE})(?:\s*:|\b(?![-.]))", re.IGNORECASE)
CONSTRAINTS_HEADING = _heading(CONSTRAINTS)
HEADING = _heading("|".join(f"(?P<{name}>{words})" for name, words in reversed(SECTIONS.items())))
NAME_CHARACTER = r"[^\s+\-<>=:*^\[\]]"
SINGLE_TOKEN = (
    r"(?P<sign>[-+])|(?P<relation>[<>]=?|=[<>=]?)"
    rf"|(?P<label>{NAME_CHARACTER}+(?:\[[^\s\]]*\])?)\s*:"
    rf"|(?P<number>[\d.][\d.,]*(?:e[-+]?\d+)?|inf(?:inity)?(?!{NAME_CHARACTER}))"
    rf"|(?P<name>{NAME_CHARACTER}+(?:\[[^\s\]]*\]{NAME_CHARACTER}*)*)|(?P<other>\S)"
)
# Most of a large file is terms such as "+ 2.5 x", and a run of them is taken as one token.
PLAIN_TERM = (
    r"([-+])\s*(?:(\d+(?:\.\d*)?(?:e[-+]?\d+)?)\s+)?"
    rf"((?!inf)[a-z_]{NAME_CHARACTER}*)(?=\s|$)(?!\s*:)\s*"
)
TERM = re.compile(PLAIN_TERM, re.IGNORECASE)
TOKEN = re.compile(SINGLE_TOKEN, re.IGNORECASE)
TOKEN_OR_TERMS = re.compile(rf"(?P<terms>(?:{PLAIN_TERM}){{1,999}})|{SINGLE_TOKEN}", re.IGNORECASE)
EXPRESSION_START = ("terms", "sign", "number", "name")
# In 1O.5 or 2O the letter is a slip, where in 2x or 3e2y a name follows a coefficient.
SLIP_AFTER_DIGIT = re.compile(r"[OlI]+\d*|\w*\.\d+")
MIRRORED = str.maketrans("<>", "><")
TYPESET = {"\N{MINUS SIGN}": "-", "\N{LESS-THAN OR EQUAL TO}": "<=", "\u2265": ">="}


class Token(NamedTuple):
    kind: str
    text: str
    line_number: int
    line: str


def read_lp_lines(lines: Lines, draft: Draft) -> AnyProgram:
    reader = Reader(_tokens(lines), draft)
    try:
        reader.read()
    except Unreadable as cause:
        raise at_line(draft.line_number, draft.line, cause) from None
    deque(lines, maxlen=0)  # the limit on size and the checksum cover the whole file
    return reader.program()


def _tokens(lines: Lines) -> Iterator[Token]:
    """Headings are tokens too, of their section's kind."""
    number, line, section, has_brackets = 0, "", "", False
    for number, line in lines:
        text = _without_comments(line)
        if not text.isascii():
            text = text.translate(str.maketrans(TYPESET))
        if heading := (HEADING if section else OBJECTIVE_HEADING).match(text):
            section = next((k for k, word in heading.groupdict().items() if word), "objective")
            yield Token(section, heading[1], number, line)
            text, has_brackets = text[heading.end() :], False
        number_end = -1
        # Between brackets, "+ 2 x" is only the start of a term.
        has_brackets = section == "objective" and (has_brackets or "[" in text)
        has_runs = section in ("objective", "constraints") and not has_brackets
        pattern = TOKEN_OR_TERMS if has_runs else TOKEN
        for match in pattern.finditer(text):
            kind = match.lastgroup or ""
            if match.start() == number_end and SLIP_AFTER_DIGIT.fullmatch(match[0]):
                raise at_line(number, line, f"a number runs into {shown(match[0])}")
            number_end = match.end() if kind == "number" else -1
            yield Token(kind, match[kind], number, line)
    raise at_line(number, line, "the file is cut off: it ends here without End")


def _without_comments(line: str) -> str:
    r"""A backslash hides the rest of its line, but text may follow \* ... *\."""
    text, _, comment = line.partition("\\")
    if comment.startswith("*"):
        text += " " + comment.partition("*\\")[2].partition("\\")[0]
    return text


class Reader:
    def __init__(self, tokens: Iterator[Token], draft: Draft) -> None:
        self.tokens, self.draft = tokens, draft
        self.next = next(tokens)
        self.costs: dict[int, float] = {}
        self.in_objective = True
        self.firsts, self.seconds, self.products = array("i"), array("i"), array("d")
        self.labels: dict[str, int] = {}
        self.row_limits: list[tuple[float, float]] = []
        self.negative_upper: dict[str, int] = {}

    def read(self) -> None:
        statements: dict[str, Callable[[], object]] = {
            "constraints": self._constraint,
            "bounds": self._bound,
            "integers": self._discrete,
            "semis": lambda: self.draft.may_be_zero.add(self._discrete()),
            "binaries": self._binary,
        }
        self._objective()
        while (section := self.next.kind) != "end":
            if section not in statements:
                raise self._unexpected("+, - or a heading such as Subject To")
            self._take()
            self.in_objective = False
            while self.next.kind not in SECTIONS:
                statements[section]()

    def _take(self) -> str:
        token, self.next = self.next, next(self.tokens)
        self.draft.line_number, self.draft.line = token.line_number, token.line
        return token.text

    def _line_goes_on(self) -> bool:
        return self.next.line_number == self.draft.line_number

    def _unexpected(self, expected: str) -> ValueError:
        token = self.next
        if token.text in ("[", "^") and not self.in_objective:
            cause = f"this is a {QUADRATIC_CONSTRAINT}"
        elif token.text in ("[", "^", "*") and self.in_objective:
            cause = (
                f"expected {expected}, but found {shown(token.text)}; quadratic terms are "
                "written as in + [ x^2 + 4 x * y ] / 2"
            )
        elif token.kind == "unsupported":
            cause = f"a {token.text} section is not supported"
        elif token.line_number > self.draft.line_number and token.kind in (*SECTIONS, "label"):
            return Unreadable(f"missing {expected} at the end of the line")
        elif not self._line_goes_on() and self.draft.line.strip().isalpha():
            return Unreadable(f"unknown section, or missing {expected} after it")
        else:
            cause = f"expected {expected}, but found {shown(token.text)}"
        return at_line(token.line_number, token.line, cause)

    def _expect(self, kind: str, expected: str) -> str:
        if self.next.kind != kind:
            raise self._unexpected(expected)
        return self._take()

    def _sign(self) -> float:
        sign = 1.0
        while self.next.kind == "sign":
            sign *= -1.0 if self._take() == "-" else 1.0
        return sign

    def _value(self) -> float:
        return self._sign() * limit(self._expect("number", "a value"))

    def _column(self, name: str) -> int:
        return self.draft.columns.setdefault(name, len(self.draft.columns))

    def _expression(self) -> tuple[dict[int, float], float]:
        """The coefficients and the constant. Like terms add up."""
        terms: dict[int, float] = {}
        constant, more = 0.0, self.next.kind in EXPRESSION_START or self._opens_brackets()
        while more:
            constant += self._add_terms(terms)
            more = self.next.kind in ("terms", "sign")
        if terms and not all(map(math.isfinite, (constant, *terms.values()))):
            raise Unreadable("a term is infinite")
        return terms, constant

    def _add_terms(self, terms: dict[int, float]) -> float:
        """Takes the next term or run of terms, and returns its constant part."""
        factor, columns = self._sign(), self.draft.columns
        if self._opens_brackets():
            self._add_products(factor)
            return 0.0
        if self.next.kind == "terms":
            for sign, size, name in TERM.findall(self._take()):
                column = columns.setdefault(name, len(columns))
                terms[column] = terms.get(column, 0.0) + factor * float(sign + (size or "1"))
                factor = 1.0
            return 0.0
        if self.next.kind == "number":
            text = self._take()
            if self.next.text == "*":
                self._take()
            elif self.next.kind != "name":
                return factor * limit(text)  # it may be the limit that opens a range
            factor *= coefficient(text)
        column = self._column(self._expect("name", "a term"))
        terms[column] = terms.get(column, 0.0) + factor
        return 0.0

    def _opens_brackets(self) -> bool:
        return self.in_objective and self.next.text == "["

    def _add_products(self, sign: float) -> None:
        """Takes [ ... ] / 2, whose terms are those of x'Px."""
        self._take()
        start = len(self.products)
        while self.next.text != "]":
            if len(self.products) > start and self.next.kind != "sign":
                raise self._unexpected("+, - or ]")
            self._add_product()
        self._take()
        factor = sign * 2 / self._divisor()
        for k in range(start, len(self.products)):
            self.products[k] *= factor

    def _add_product(self) -> None:
        value = self._sign()
        if self.next.kind == "number":
            value *= coefficient(self._take())
            if self.next.text == "*":
                self._take()
        first = second = self._column(self._expect("name", "a column"))
        if self.next.text not in ("^", "*"):
            raise self._unexpected("^2, or * and a column")
        if self._take() == "*":
            second = self._column(self._expect("name", "a column"))
        elif coefficient(self._expect("number", "the power 2")) != 2:
            raise Unreadable("the only power is 2")
        self.firsts.append(first)
        self.seconds.append(second)
        self.products.append(value)

    def _divisor(self) -> float:
        """A slash may be part of a name, so "/2" arrives as one."""
        if not self.next.text.startswith("/"):
            text = 'no "/ 2" follows the brackets; took their terms as written, without halving'
            self.draft.note("not halved", text)
            return 1.0
        if coefficient(self._take()[1:] or self._expect("number", "2")) != 2:
            raise Unreadable("the brackets can be divided by 2 only")
        return 2.0

    def _objective(self) -> None:
        self.draft.maximize = self._take().lower().startswith("max")
        if self.next.kind == "label":
            self._take()
        self.costs, self.draft.offset = self._expression()
        if not math.isfinite(self.draft.offset):
            raise Unreadable("the objective is infinite")

    def _constraint(self) -> None:
        draft, row = self.draft, len(self.row_limits)
        if self.next.kind == "label" and self.labels.setdefault(label := self._take(), row) != row:
            raise Unreadable(f"duplicate row {shown(label)}")
        is_empty = self.next.kind == "relation"
        terms, constant = self._expression()
        relation = self._expect("relation", "+, -, <=, >= or =")
        if terms or is_empty:
            lower, upper = _limits(relation, self._value())
        else:  # the limit comes first, as in 1 <= x + y <= 5
            lower, upper = _limits(relation.translate(MIRRORED), constant)
            lower, upper, terms, constant = self._after_limit(lower, upper)
        if self._line_goes_on() and self.next.kind != "label":
            raise self._unexpected("the end of the line after the right-hand side")
        if math.isnan(lower - constant) or math.isnan(upper - constant):
            raise Unreadable("infinities cancel")
        self.row_limits.append((lower - constant, upper - constant))
        draft.entry_rows.extend([row] * len(terms))
        draft.entry_columns.extend(terms)
        draft.entry_values.extend(terms.values())

    def _after_limit(
        self, lower: float, upper: float
    ) -> tuple[float, float, dict[int, float], float]:
        if self.next.kind not in EXPRESSION_START:
            raise self._unexpected("a value")
        terms, constant = self._expression()
        if self.next.kind == "relation":
            low, high = _limits(self._take(), self._value())
            if min(low, lower) > -math.inf or max(high, upper) < math.inf:
                raise Unreadable("the two relations of a range must point the same way")
            lower, upper = max(lower, low), min(upper, high)
        return lower, upper, terms, constant

    def _bound(self) -> None:
        stated = []
        if self.next.kind != "name":
            value = self._value()
            relation = self._expect("relation", "<=, >= or =")
            stated.append((relation.translate(MIRRORED), value))
        name = self._expect("name", "a column")
        self._note_if_unused(name)
        if not stated and self.next.text.lower() == "free":
            self._take()
            stated = [(">", -math.inf), ("<", math.inf)]
        elif not stated or self.next.kind == "relation":
            stated.append((self._expect("relation", "<=, >=, = or free"), self._value()))
        if len(stated) == 2 and {"<" in r for r, _ in stated} != {True, False}:
            raise Unreadable("the two relations of a range must point the same way")
        for relation, value in stated:
            lower, upper = None if "<" in relation else value, None if ">" in relation else value
            self.draft.set_bounds(name, lower, upper)
            if upper is not None and upper < 0:
                self.negative_upper[name] = self.draft.line_number

    def _discrete(self) -> int:
        name = self._expect("name", "a column")
        self._note_if_unused(name)
        self.draft.mark_discrete([self._column(name)])
        return self._column(name)

    def _note_if_unused(self, name: str) -> None:
        """Writers do list unused columns, but a misspelt name looks the same."""
        if name not in self.draft.columns:
            text = f"{shown(name)} is in no row and has no cost; took it as a new column"
            self.draft.note("unused column", text)
            self._column(name)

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
        labels = {row: label for label, row in self.labels.items()}
        names = [labels.get(row) or self._unused_label(row) for row in range(n_rows)]
        lower, upper = np.reshape(self.row_limits, (n_rows, 2)).T
        c = spread(self.costs, len(draft.columns), 0.0)
        if self.products:
            places = np.asarray(self.firsts), np.asarray(self.seconds)
            draft.add_products(*places, np.asarray(self.products))
        return draft.program(c, draft.matrix(n_rows), lower, upper, names)

    def _unused_label(self, row: int) -> str:
        label = f"c{row + 1}"
        while label in self.labels:
            label += "_"
        return label


def _limits(relation: str, value: float) -> tuple[float, float]:
    return -math.inf if "<" in relation else value, math.inf if ">" in relation else value
