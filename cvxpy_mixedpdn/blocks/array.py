"""An array within a model's matrix, used where it lies: in NumPy or in Dask."""

from typing import Any, NamedTuple

import numpy as np

from ..linalg.types import Floats, Ints, Mask
from . import _array
from .chunks import Chunks, OneChunk, Pass, Sides


class NotFinite(ValueError):
    """Its arguments are the row, the column and the entry."""


class ArraySurvey(NamedTuple):
    """Of the chunks: the nonzeros, and the sums of their log2."""

    row_counts: Floats
    row_logs: Floats
    column_counts: Floats
    column_logs: Floats
    column_maxima: Floats
    column_minima: Floats  # of the nonzeros


class Array:
    """The chunks, or if `flipped` their transpose. One that is used `in_place` is never copied."""

    def __init__(self, chunks: Chunks, flipped: bool, in_place: bool = False) -> None:
        self.chunks, self.flipped, self.in_place = chunks, flipped, in_place
        self.known: dict[str, Any] = {}  # of the chunks, so the transpose shares it
        self.n_rows, self.n_cols = chunks.shape[:: -1 if flipped else 1]

    @classmethod
    def of(cls, array: Floats, in_place: bool = False) -> "Array":
        """For an array in C or Fortran order."""
        flipped = not array.flags.f_contiguous
        return cls(OneChunk(array.T if flipped else array), flipped, in_place)

    @property
    def array(self) -> Floats:
        assert isinstance(self.chunks, OneChunk)
        return self.chunks.array.T if self.flipped else self.chunks.array

    def survey(self) -> ArraySurvey:
        if "survey" not in self.known:
            task = Pass(_survey, range(self.chunks.shape[1]), (self.flipped,))
            by_row, by_column = self.chunks.run(task)
            self.known["survey"] = ArraySurvey(*by_row, *by_column)
        return self.known["survey"]

    def row_counts(self) -> Floats:
        return self.survey().column_counts if self.flipped else self.survey().row_counts

    def column_counts(self) -> Floats:
        return self.survey().row_counts if self.flipped else self.survey().column_counts

    def dot(self, x: Floats) -> Floats:
        return self._times(_product, x) if x.any() else np.zeros(self.n_rows)

    def sized_dot(self, x: Floats, sizes: Floats) -> Floats:
        """X x, and below it |X| sizes."""
        if not sizes.any():
            return np.zeros((2, self.n_rows))
        return self._times(_sized_product, np.column_stack([x, sizes]))

    def transposed(self) -> "Array":
        transpose = Array(self.chunks, not self.flipped, self.in_place)
        transpose.known = self.known
        return transpose

    def columns(self, columns: Ints) -> Floats:
        if isinstance(self.chunks, OneChunk):
            return self.array[:, columns]
        if self.flipped:
            return self.chunks.run(Pass(_chosen_rows, None, (columns,)))[1].T
        return columns_of(self.chunks, columns)

    def largest_entries(self, rows: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """Of each row and column, so scaled."""
        across, along = (columns, rows) if self.flipped else (rows, columns)
        found = self.chunks.run(Pass(_largest, along, (across,), np.maximum))
        return (found[1], found[0]) if self.flipped else found

    def _times(self, kernel: Any, x: Floats) -> Floats:
        if self.flipped:
            return self.chunks.run(Pass(kernel, None, (x,)))[1]
        return self.chunks.run(Pass(kernel, x, (None,)))[0]


def columns_of(chunks: Chunks, columns: Ints) -> Floats:
    wanted = np.zeros(chunks.shape[1], bool)
    wanted[columns] = True
    found = chunks.run(Pass(_chosen_columns, wanted))[1]
    return found[:, np.searchsorted(wanted.nonzero()[0], columns)]


def _lines_of(slab: Floats) -> tuple[Floats, bool]:
    """Its rows or its columns, whichever lie one after another; and whether they are the rows."""
    return (slab.T, False) if slab.flags.f_contiguous else (slab, True)


def pattern_dot(slab: Floats, x: Floats, transposed: bool) -> Floats:
    """As if all its nonzeros were ones."""
    return _sums(slab, np.column_stack([x, abs(x)]), transposed, pattern=True)[0]


def _sums(slab: Floats, x_and_sizes: Floats, transposed: bool, pattern: bool = False) -> Floats:
    lines, by_rows = _lines_of(slab)
    kernel = _array.sums_along if by_rows != transposed else _array.sums_across
    return kernel(lines, np.ascontiguousarray(x_and_sizes.T), pattern)


def _survey(slab: Floats, places: range, flipped: bool) -> Sides:
    lines, by_rows = _lines_of(slab)
    by_row, by_column = _array.survey(lines)[:: 1 if by_rows else -1]
    if not np.isfinite(by_column[2]).all():
        i, j = (int(k[0]) for k in np.nonzero(~np.isfinite(slab)))
        raise NotFinite(*(i, places[j])[:: -1 if flipped else 1], float(slab[i, j]))
    return by_row[:2], by_column


def _largest(slab: Floats, columns: Floats, rows: Floats) -> Sides:
    lines, by_rows = _lines_of(slab)
    if by_rows:
        return _array.largest(lines, rows, columns)
    return _array.largest(lines, columns, rows)[::-1]


def _product(slab: Floats, x: Any, y: Floats | None) -> Sides:
    return (slab @ x, None) if y is None else (None, y @ slab)


def _sized_product(slab: Floats, x: Any, y: Floats | None) -> Sides:
    return (_sums(slab, x, False), None) if y is None else (None, _sums(slab, y, True))


def _chosen_rows(slab: Floats, _: None, rows: Ints) -> Sides:
    return None, slab[rows]


def _chosen_columns(slab: Floats, wanted: Mask) -> Sides:
    return None, slab[:, wanted]
