"""A model's matrix that is the user's array, used where it lies: in NumPy or in Dask."""

import copy
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from . import _dense
from ._csc import Csc, offsets_of
from .arrays import Floats, Ints, Mask
from .chunks import Chunks, OneChunk, Pass, Sides
from .dask_chunks import DaskChunks
from .memory import require_memory
from .runtime import Runtime

BYTES_PER_CONVERTED_ENTRY = 24


class NotFinite(ValueError):
    """Its arguments are the row, the column and the entry."""


class Dense:
    """The chunks, or if `flipped` their transpose. Then may come some columns again, and
    `singles`, which have one entry each.

    What only a `Csc` can do is left to a sparse copy, which is made when first needed.
    """

    def __init__(self, chunks: Chunks, flipped: bool) -> None:
        self.chunks, self.flipped = chunks, flipped
        self.known: dict[str, Any] = {}  # of the chunks, so the transpose shares it
        self.n_rows, self.width = chunks.shape[:: -1 if flipped else 1]
        self.repeated: Ints = np.empty(0, np.int64)
        self.singles = Csc.unit_columns(self.n_rows, self.repeated, np.empty(0))

    @classmethod
    def of(cls, array: Floats) -> "Dense":
        """For an array in C or Fortran order."""
        flipped = not array.flags.f_contiguous
        return cls(OneChunk(array.T if flipped else array), flipped)

    @property
    def array(self) -> Floats:
        assert isinstance(self.chunks, OneChunk)
        return self.chunks.array.T if self.flipped else self.chunks.array

    @property
    def n_cols(self) -> int:
        return self._n_dense + self.singles.n_cols

    @property
    def nnz(self) -> int:
        return int(self.column_counts().sum())

    def row_counts(self) -> Ints:
        if len(self.repeated):
            return self.sparse.row_counts()
        return self._counts()[self.flipped] + self.singles.row_counts()

    def column_counts(self) -> Ints:
        return self.spread(self._counts()[not self.flipped], self.singles.column_counts())

    def spread(self, own: Any, for_singles: Any) -> Any:
        """A value for each column, from one for each of the array's."""
        return np.concatenate([own, own[self.repeated], for_singles])

    def dot(self, x: Floats) -> Floats:
        return self._times(_product, self._folded(x), False) + self.singles.dot(x[self._n_dense :])

    def tdot(self, y: Floats) -> Floats:
        return self.spread(self._times(_product, y, True), self.singles.tdot(y))

    def sized_dot(self, x: Floats) -> tuple[Floats, Floats]:
        sums, sizes = self.singles.sized_dot(x[self._n_dense :])
        if (folded := self._folded(x)).any():
            more, more_sizes = self._times(_sized_product, folded, False)
            return sums + more, sizes + more_sizes
        return sums, sizes

    def sized_tdot(self, y: Floats) -> tuple[Floats, Floats]:
        sums, sizes = self._times(_sized_product, y, True)
        more, more_sizes = self.singles.sized_tdot(y)
        return self.spread(sums, more), self.spread(sizes, more_sizes)

    def transposed(self, runtime: Runtime | None = None) -> "Matrix":
        plain = self.n_cols == self.width
        return self.array_transposed() if plain else self.sparse.transposed(runtime)

    def array_transposed(self) -> "Dense":
        """Without the further columns."""
        transpose = Dense(self.chunks, not self.flipped)
        transpose.known = self.known
        return transpose

    def widened(self, repeated: Ints, singles: Csc) -> "Dense":
        """With these further columns in place of any that it has."""
        wider = copy.copy(self)
        vars(wider).pop("sparse", None)
        wider.repeated, wider.singles = repeated, singles
        return wider

    def beside(self, right: Csc) -> "Matrix":
        if (right.column_counts() == 1).all():
            return self.widened(self.repeated, self.singles.beside(right))
        return self.sparse.beside(right)

    def take(self, columns: Ints) -> Csc:
        own = columns < self._n_dense
        chosen = columns[own]
        again = chosen >= self.width
        chosen[again] = self.repeated[chosen[again] - self.width]
        taken = _as_csc(self._columns(chosen))
        taken = taken.beside(self.singles.take(columns[~own] - self._n_dense))
        mixed = (own[1:] > own[:-1]).any()
        return taken.take(np.argsort(~own, kind="stable").argsort()) if mixed else taken

    @cached_property
    def sparse(self) -> Csc:
        if is_on_dask(self):
            raise MemoryError("this needs all of A in one place, and A is a Dask array")
        require_memory(BYTES_PER_CONVERTED_ENTRY * self.nnz, "a sparse copy of A")
        return self.take(np.arange(self.n_cols))

    @property
    def _n_dense(self) -> int:
        return self.width + len(self.repeated)

    def _counts(self) -> tuple[Ints, Ints]:
        if "counts" not in self.known:
            places = range(self.chunks.shape[1])
            self.known["counts"] = self.chunks.run(Pass(_survey, places, (self.flipped,)))
        return self.known["counts"]

    def _times(self, kernel: Any, vector: Floats, transposed: bool) -> Any:
        if transposed == self.flipped:
            return self.chunks.run(Pass(kernel, vector, (None,)))[0]
        return self.chunks.run(Pass(kernel, None, (vector,)))[1]

    def _columns(self, columns: Ints) -> Floats:
        if isinstance(self.chunks, OneChunk):
            return self.array[:, columns]
        if len(columns) == 0:
            return np.empty((self.n_rows, 0))
        if self.flipped:
            return self.chunks.run(Pass(_chosen_rows, None, (columns,)))[1].T
        return columns_of(self.chunks, columns)

    def _folded(self, x: Floats) -> Floats:
        """For each column of the array, the sum of what x has for it."""
        own, again = x[: self.width], x[self.width : self._n_dense]
        return own + np.bincount(self.repeated, again, self.width) if len(again) else own

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Csc, name):
            raise AttributeError(name)
        return getattr(self.sparse, name)


Matrix: TypeAlias = Csc | Dense


def is_on_dask(A: Matrix) -> bool:
    return isinstance(A, Dense) and isinstance(A.chunks, DaskChunks)


def as_sparse(A: Matrix) -> Csc:
    return A if isinstance(A, Csc) else A.sparse


def with_singleton_rows(A: Matrix) -> Csc:
    """A sparse matrix that has the same rows with one entry."""
    if isinstance(A, Csc):
        return A
    rows = (A.row_counts() == 1).nonzero()[0]
    columns, entries = rows, np.empty(0)
    if len(rows):  # such a row's sum is its entry, and a weighted sum tells where that is
        entries = A.dot(np.ones(A.n_cols))[rows]
        places = A.dot(1 + np.arange(A.n_cols) / A.n_cols)[rows] / entries - 1
        columns = np.rint(places * A.n_cols).astype(np.int64)
    order, counts = np.argsort(columns, kind="stable"), np.bincount(columns, minlength=A.n_cols)
    return Csc(A.n_rows, offsets_of(counts), rows[order].astype(np.int32), entries[order])


def columns_of(chunks: Chunks, columns: Ints) -> Floats:
    wanted = np.zeros(chunks.shape[1], bool)
    wanted[columns] = True
    found = chunks.run(Pass(_chosen_columns, wanted))[1]
    return found[:, np.searchsorted(wanted.nonzero()[0], columns)]


def lines_of(slab: Floats) -> tuple[Floats, bool]:
    """Its rows or its columns, whichever lie one after another; and whether they are the rows."""
    return (slab.T, False) if slab.flags.f_contiguous else (slab, True)


def _survey(slab: Floats, places: range, flipped: bool) -> Sides:
    """The nonzeros in each row and column."""
    lines, by_rows = lines_of(slab)
    along, across, finite = _dense.counts(lines)
    if not finite:
        i, j = (int(k[0]) for k in np.nonzero(~np.isfinite(slab)))
        raise NotFinite(*(i, places[j])[:: -1 if flipped else 1], float(slab[i, j]))
    return (along, across) if by_rows else (across, along)


def _product(slab: Floats, x: Any, y: Floats | None) -> Sides:
    return (slab @ x, None) if y is None else (None, y @ slab)


def _sized_product(slab: Floats, x: Any, y: Floats | None) -> Sides:
    lines, by_rows = lines_of(slab)
    kernel = _dense.sized_sums_along if by_rows == (y is None) else _dense.sized_sums_across
    found = np.array(kernel(lines, np.ascontiguousarray(x if y is None else y)))
    return (found, None) if y is None else (None, found)


def _chosen_rows(slab: Floats, _: None, rows: Ints) -> Sides:
    return None, slab[rows]


def _chosen_columns(slab: Floats, wanted: Mask) -> Sides:
    return None, slab[:, wanted]


def _as_csc(array: Floats) -> Csc:
    filled = array.T != 0
    offsets = np.concatenate([[0], np.cumsum(filled.sum(axis=1))])
    rows = np.broadcast_to(np.arange(len(array), dtype=np.int32), filled.shape)[filled]
    return Csc(len(array), offsets, rows, array.T[filled])
