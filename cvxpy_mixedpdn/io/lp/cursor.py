"""Step through the tokens of an LP file, and word what is out of place."""

from collections.abc import Iterator

from ..draft import Draft
from ..syntax import QUADRATIC_CONSTRAINT, Unreadable, at_line, limit, shown
from .headings import SECTIONS
from .tokens import Token

INFINITY = ("inf", "infinity")


class Cursor:
    def __init__(self, tokens: Iterator[Token], draft: Draft) -> None:
        self.tokens, self.draft = tokens, draft
        self.next = next(tokens)
        self.in_objective = True

    def take(self) -> str:
        token, self.next = self.next, next(self.tokens)
        self.draft.line_number, self.draft.line = token.line_number, token.line
        return token.text

    def line_goes_on(self) -> bool:
        return self.next.line_number == self.draft.line_number

    def unexpected(self, expected: str) -> ValueError:
        token = self.next
        if token.text in ("[", "^") and not self.in_objective:
            cause = f"this is a {QUADRATIC_CONSTRAINT}"
        elif token.text in ("[", "^", "*") and self.in_objective:
            cause = (
                f"expected {expected}, but found {shown(token.text)}; quadratic terms are "
                "written as in + [ x^2 + 4 x * y ] / 2"
            )
        elif token.word[:1].isdigit():
            cause = f"a number runs into {shown(token.text)}"
        elif token.line_number > self.draft.line_number and token.kind in (*SECTIONS, "label"):
            return Unreadable(f"missing {expected} at the end of the line")
        elif not self.line_goes_on() and self.draft.line.strip().isalpha():
            return Unreadable(f"unknown section, or missing {expected} after it")
        else:
            cause = f"expected {expected}, but found {shown(token.text)}"
        return at_line(token.line_number, token.line, cause)

    def expect(self, kind: str, expected: str) -> str:
        if self.next.kind != kind:
            raise self.unexpected(expected)
        return self.take()

    def sign(self) -> float:
        sign = 1.0
        while self.next.kind == "sign":
            sign *= -1.0 if self.take() == "-" else 1.0
        return sign

    def value(self) -> float:
        sign = self.sign()
        if self.next.kind != "number" and self.next.text.lower() not in INFINITY:
            raise self.unexpected("a value")
        return sign * limit(self.take())

    def at_name(self) -> bool:
        """A column may be called "inf"."""
        token = self.next
        return token.kind == "name" or (token.kind == "number" and token.text in self.draft.columns)

    def name(self, expected: str) -> str:
        if self.next.kind != "name" and self.next.text.lower() not in INFINITY:
            raise self.unexpected(expected)
        return self.take()
