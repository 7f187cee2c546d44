"""A program while a file is being read."""

from array import array
from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ..linalg.types import Floats, Ints, Mask
from ..problem import LinearProgram
from ..quadratic_problem import QuadraticProgram
from .syntax import at_line, shown
from .writers import Writer

AnyProgram: TypeAlias = LinearProgram | QuadraticProgram


class Notes:
    """Warnings. Of each kind the first is kept and the rest are counted."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def add(self, kind: str, line: int, text: str) -> None:
        self._first.setdefault(kind, f"line {line}: {text}")
        self._counts[kind] += 1

    def has(self, kind: str) -> bool:
        return kind in self._first

    def messages(self) -> list[str]:
        return [
            text + (f" (and {more:,} more like it)" if (more := self._counts[kind] - 1) else "")
            for kind, text in self._first.items()
        ]


class Draft:
    """What MPS and LP files both state. Bounds are kept only where the file gives them."""

    def __init__(self) -> None:
        self.line_number, self.line = 0, ""
        self.notes = Notes()
        self.writer = Writer.UNKNOWN
        self.maximize: bool | None = None
        self.offset = 0.0
        self.columns: dict[str, int] = {}
        self.entry_rows, self.entry_columns, self.entry_values = array("i"), array("i"), array("d")
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.discrete: set[int] = set()
        self.may_be_zero: set[int] = set()
        self._first_discrete = (0, "")
        self._P: sp.csc_array | None = None

    def note(self, kind: str, text: str) -> None:
        self.notes.add(kind, self.line_number, text)

    def set_bounds(self, name: str, lower: float | None, upper: float | None) -> None:
        column = self.columns[name]
        if lower is not None and self.lower.setdefault(column, lower) != lower:
            self.lower[column] = lower
            self._note_second_bound(name, "lower", lower)
        if upper is not None and self.upper.setdefault(column, upper) != upper:
            self.upper[column] = upper
            self._note_second_bound(name, "upper", upper)

    def _note_second_bound(self, name: str, side: str, value: float) -> None:
        self.note(
            "second bound",
            f"column {shown(name)} has a second {side} bound, and readers differ on which counts; "
            f"took the later one, {value:g}",
        )

    def mark_discrete(self, columns: Iterable[int], at: tuple[int, str] | None = None) -> None:
        if not self.discrete:
            self._first_discrete = at or (self.line_number, self.line)
        self.discrete.update(columns)

    def require_continuous(self) -> None:
        if self.discrete:
            raise at_line(
                *self._first_discrete,
                f"{len(self.discrete)} column(s) are integer or semi-continuous, and this is an "
                "LP and QP solver; ask for the relaxation with relax=True or --relax, or use a "
                "mixed-integer solver such as HiGHS or SCIP",
            )

    def add_products(
        self, firsts: Ints, seconds: Ints, values: Floats, doubled: Mask | bool = False
    ) -> None:
        """The terms value * first * second of x'Px, once all columns are known."""
        n = len(self.columns)
        half = sp.csc_array((np.where(doubled, values, values / 2), (firsts, seconds)), (n, n))
        self._P = half + half.T

    def matrix(self, n_rows: int) -> sp.csc_array:
        places = (np.asarray(self.entry_rows), np.asarray(self.entry_columns))
        A = sp.csc_array((np.asarray(self.entry_values), places), (n_rows, len(self.columns)))
        A.eliminate_zeros()
        return A

    def program(
        self, c: Floats, A: sp.csc_array, row_lower: Floats, row_upper: Floats, rows: list[str]
    ) -> AnyProgram:
        """The continuous relaxation."""
        lower, upper = spread(self.lower, len(c), 0.0), spread(self.upper, len(c), np.inf)
        widened = list(self.may_be_zero)
        lower[widened] = np.minimum(lower[widened], 0)
        upper[widened] = np.maximum(upper[widened], 0)
        keywords: dict[str, Any] = {
            "row_lower": row_lower,
            "row_upper": row_upper,
            "lower": lower,
            "upper": upper,
            "offset": self.offset,
            "maximize": bool(self.maximize),
            "row_names": rows,
            "column_names": list(self.columns),
        }
        if self._P is None or not self._P.count_nonzero():
            return LinearProgram(c, A, **keywords)
        return QuadraticProgram(self._P, c, A, **keywords)


def spread(values: dict[int, float], size: int, default: float) -> Floats:
    vector = np.full(size, default)
    vector[list(values)] = list(values.values())
    return vector
