"""The sections that hold Q, of an objective x'Qx/2 + c'x.

QUADOBJ lists one triangle, and QMATRIX both. QSECTION names a row, and writers use it either way.
"""

from array import array

import numpy as np

from ...linalg.symmetric import ROUNDING
from ...linalg.types import Floats, Ints, Mask
from ..draft import Draft
from ..syntax import QUADRATIC_CONSTRAINT, Unreadable, at_line, coefficient, shown
from .faults import miscounted, undeclared

HEADINGS = ("QUADOBJ", "QMATRIX", "QSECTION")


class QuadraticEntries:
    """Those under one heading. `row` is the one that it names, if any."""

    def __init__(self, draft: Draft, heading: str, row: int | None) -> None:
        self.draft, self.heading, self.row = draft, heading, row
        self.at = draft.line_number, draft.line
        self._firsts, self._seconds, self._lines = array("i"), array("i"), array("q")
        self._values = array("d")

    def add(self, fields: list[str]) -> None:
        columns = self.draft.columns
        if len(fields) not in (3, 5):
            raise miscounted(fields, columns, "two columns and a value")
        try:
            first, seconds = columns[fields[0]], [columns[name] for name in fields[1::2]]
        except KeyError as unknown:
            raise undeclared("column", unknown.args[0], columns) from None
        values = [coefficient(text) for text in fields[2::2]]
        for second, value in zip(seconds, values, strict=True):
            self._firsts.append(first)
            self._seconds.append(second)
            self._values.append(value)
            self._lines.append(self.draft.line_number)

    @property
    def count(self) -> int:
        return len(self._values)

    def hand_over(self) -> None:
        """Give the draft the terms of x'Qx."""
        firsts, seconds = np.asarray(self._firsts, np.int64), np.asarray(self._seconds, np.int64)
        values = np.asarray(self._values)
        mirror = self._mirrors(firsts, seconds)
        alone, paired = mirror < 0, (mirror >= 0) & (firsts != seconds)
        self._require_symmetry(values, mirror, paired)
        if self.heading == "QMATRIX" or paired.any():
            self._require_both_triangles(alone & (values != 0), paired)
        self.draft.add_products(firsts, seconds, values, doubled=alone)

    def _mirrors(self, firsts: Ints, seconds: Ints) -> Ints:
        """By entry: the one across the diagonal, or -1."""
        n = len(self.draft.columns)
        places, across = firsts * n + seconds, seconds * n + firsts
        order = np.argsort(places, kind="stable")
        places = places[order]
        if len(repeats := order[1:][places[1:] == places[:-1]]):
            raise self._fault(int(repeats.min()), f"duplicate {self.heading} entry")
        found = np.minimum(np.searchsorted(places, across), len(places) - 1)
        return np.where(places[found] == across, order[found], -1)

    def _require_symmetry(self, values: Floats, mirror: Ints, paired: Mask) -> None:
        halves = values / 2
        differs = paired & (abs(halves - halves[mirror]) > ROUNDING * abs(values))
        for k in np.flatnonzero(differs)[:1]:
            earlier, later = sorted((int(k), int(mirror[k])))
            cause = f"the matrix is not symmetric: line {self._lines[earlier]} gives this pair"
            raise self._fault(later, f"{cause} the value {values[earlier]:.12g}")

    def _require_both_triangles(self, alone: Mask, paired: Mask) -> None:
        if alone.any() and paired.any():
            line = self._lines[int(paired.argmax())]
            cause = f"this pair is listed in one order only, but that of line {line} in both"
            raise self._fault(int(alone.argmax()), cause)
        if alone.any():
            cause = "QMATRIX must list both triangles; for one triangle the heading is QUADOBJ"
            raise self._fault(int(alone.argmax()), cause)
        if self.heading != "QMATRIX":
            text = (
                f"{self.heading} lists both triangles; took it as the whole matrix, where some "
                "readers count each pair twice"
            )
            self.draft.notes.add("both triangles", self.at[0], text)

    def _fault(self, k: int, cause: str) -> ValueError:
        names = list(self.draft.columns)
        text = f"{names[self._firsts[k]]} {names[self._seconds[k]]} {self._values[k]:.12g}"
        return at_line(self._lines[k], text, cause)


def named_row(name: str, index: dict[str, int], types: list[str]) -> int | None:
    """The row after QSECTION."""
    if not name:
        return None
    if name not in index:
        raise undeclared("row", name, index)
    if types[index[name]] != "N":
        raise Unreadable(f"row {shown(name)} is a {QUADRATIC_CONSTRAINT}")
    return index[name]
