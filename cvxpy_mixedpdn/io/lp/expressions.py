"""The sums of terms in an LP file's objective and rows."""

import math
from array import array

from ..syntax import Unreadable, coefficient, limit
from .cursor import INFINITY, Cursor
from .doubts import Doubts
from .tokens import TERM

EXPRESSION_START = ("terms", "sign", "number", "name")


class Expressions:
    def __init__(self, cursor: Cursor) -> None:
        self.cursor, self.draft, self.doubts = cursor, cursor.draft, Doubts(cursor.draft)
        self.firsts, self.seconds, self.products = array("i"), array("i"), array("d")
        self.n_constants = 0

    def column(self, name: str) -> int:
        return self.draft.columns.setdefault(name, len(self.draft.columns))

    def read(self, row: int) -> tuple[dict[int, float], float]:
        """The coefficients and the constant. Like terms add up."""
        terms: dict[int, float] = {}
        constant, more = 0.0, self.cursor.next.kind in EXPRESSION_START or self._opens_brackets()
        while more:
            constant += self._add_terms(terms, row)
            self.doubts.count_columns()
            more = self.cursor.next.kind in ("terms", "sign")
        if terms and not all(map(math.isfinite, (constant, *terms.values()))):
            raise Unreadable("a term is infinite")
        return terms, constant

    def _add_terms(self, terms: dict[int, float], row: int) -> float:
        """Takes the next term or run of terms, and returns its constant part."""
        cursor = self.cursor
        factor, columns = cursor.sign(), self.draft.columns
        if self._opens_brackets():
            self._add_products(factor)
            return 0.0
        if cursor.next.kind == "terms":
            for sign, size, name in TERM.findall(cursor.take()):
                column = columns.setdefault(name, len(columns))
                terms[column] = terms.get(column, 0.0) + factor * float(sign + (size or "1"))
                factor = 1.0
            return 0.0
        if cursor.next.kind == "number":
            number, text = cursor.next, cursor.take()
            if cursor.next.text == "*":
                cursor.take()
            elif cursor.next.kind != "name" and cursor.next.text.lower() not in INFINITY:
                self.doubts.add_constant(number)
                self.n_constants += 1
                return factor * limit(text)  # it may be the limit that opens a range
            factor *= coefficient(text)
        if cursor.next.word:
            self.doubts.add_piece(cursor.next, row)
        column = self.column(cursor.name("a term"))
        terms[column] = terms.get(column, 0.0) + factor
        return 0.0

    def _opens_brackets(self) -> bool:
        return self.cursor.in_objective and self.cursor.next.text == "["

    def _add_products(self, sign: float) -> None:
        """Takes [ ... ] / 2, whose terms are those of x'Px."""
        cursor = self.cursor
        cursor.take()
        start = len(self.products)
        while cursor.next.text != "]":
            if len(self.products) > start and cursor.next.kind != "sign":
                raise cursor.unexpected("+, - or ]")
            self._add_product()
        cursor.take()
        factor = sign * 2 / self._divisor()
        for k in range(start, len(self.products)):
            self.products[k] *= factor

    def _add_product(self) -> None:
        cursor = self.cursor
        value = cursor.sign()
        if cursor.next.kind == "number":
            value *= coefficient(cursor.take())
            if cursor.next.text == "*":
                cursor.take()
        first = second = self.column(cursor.name("a column"))
        if cursor.next.text not in ("^", "*"):
            raise cursor.unexpected("^2, or * and a column")
        if cursor.take() == "*":
            second = self.column(cursor.name("a column"))
        elif coefficient(cursor.expect("number", "the power 2")) != 2:
            raise Unreadable("the only power is 2")
        self.firsts.append(first)
        self.seconds.append(second)
        self.products.append(value)

    def _divisor(self) -> float:
        """A slash may be part of a name, so "/2" arrives as one."""
        if not self.cursor.next.text.startswith("/"):
            text = 'no "/ 2" follows the brackets; took their terms as written, without halving'
            self.draft.note("not halved", text)
            return 1.0
        if coefficient(self.cursor.take()[1:] or self.cursor.expect("number", "2")) != 2:
            raise Unreadable("the brackets can be divided by 2 only")
        return 2.0
