"""A model's matrix, which holds any dense data as arrays: S + L diag(X_1, ..., X_k) R.

S, L and R are sparse. L puts multiples of the arrays' rows in the matrix's rows, and R does so for
the columns. One array may stand several times on the diagonal, as it does for `X @ W`. So repeated
data is stored once, and whatever is done to rows or columns is done to the sparse parts alone.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints, Mask
from ._expand import expanded
from ._stored import Stored
from .array import Array
from .dask.chunks import DaskChunks


class Placed(NamedTuple):
    """An array, and its rows and columns within the diagonal."""

    X: Array
    rows: slice
    columns: slice


class Matrix:
    """Without arrays it is S alone. The repeats of an array are neighbours."""

    def __init__(
        self, S: Csc, L: Csc | None = None, arrays: Sequence[Array] = (), R: Csc | None = None
    ) -> None:
        self.S, self.arrays, self.n_rows, self.n_cols = S, arrays, S.n_rows, S.n_cols
        if L and R:
            self.L, self.R = L, R

    @classmethod
    def of(cls, X: Array) -> "Matrix":
        m, n = X.n_rows, X.n_cols
        return cls(Csc.zeros(m, n), Csc.identity(m), [X], Csc.identity(n))

    @cached_property
    def L(self) -> Csc:
        return Csc.zeros(self.n_rows, 0)

    @cached_property
    def R(self) -> Csc:
        return Csc.zeros(0, self.n_cols)

    @property
    def nnz(self) -> int:
        return int(self.column_counts().sum()) if self.arrays else self.S.nnz

    @property
    def pattern(self) -> tuple[tuple[int, int], Ints, Ints]:
        """A key for the memo, for what depends little on the entries' values."""
        return (self.n_rows, len(self.arrays)), self.S.indptr, self.S.indices

    @property
    def on_dask(self) -> bool:
        return bool(self.arrays) and isinstance(self.arrays[0].chunks, DaskChunks)

    def placed(self) -> Iterator[Placed]:
        row = column = 0
        for X in self.arrays:
            yield Placed(X, slice(row, row + X.n_rows), slice(column, column + X.n_cols))
            row, column = row + X.n_rows, column + X.n_cols

    def repeats(self) -> list[list[Placed]]:
        """The terms of each array."""
        return [list(same) for _, same in groupby(self.placed(), lambda term: term.X.chunks)]

    def row_counts(self) -> Ints:
        return self._counts[0] if self.arrays else self.S.row_counts()

    def column_counts(self) -> Ints:
        return self._counts[1] if self.arrays else self.S.column_counts()

    def meets_arrays(self) -> Mask:
        """Which columns do."""
        return self.R.column_counts() > 0

    def diagonal_dot(self, u: Floats) -> Floats:
        return np.concatenate([X.dot(u[columns]) for X, _, columns in self.placed()])

    def diagonal_tdot(self, v: Floats) -> Floats:
        return np.concatenate([X.transposed().dot(v[rows]) for X, rows, _ in self.placed()])

    def sized_diagonal_dot(self, u: Floats, sizes: Floats) -> Floats:
        return np.hstack([X.sized_dot(u[own], sizes[own]) for X, _, own in self.placed()])

    def sized_diagonal_tdot(self, v: Floats, sizes: Floats) -> Floats:
        terms = self.placed()
        return np.hstack([X.transposed().sized_dot(v[own], sizes[own]) for X, own, _ in terms])

    def dot(self, x: Floats) -> Floats:
        if not self.arrays:
            return self.S.dot(x)
        return self.S.dot(x) + self.L.dot(self.diagonal_dot(self.R.dot(x)))

    def tdot(self, y: Floats) -> Floats:
        if not self.arrays:
            return self.S.tdot(y)
        return self.S.tdot(y) + self.R.tdot(self.diagonal_tdot(self.L.tdot(y)))

    def sized_dot(self, x: Floats) -> tuple[Floats, Floats]:
        sums, sizes = self.S.sized_dot(x)
        if not self.arrays:
            return sums, sizes
        v, terms = self.sized_diagonal_dot(*self.R.sized_dot(x))
        return sums + self.L.dot(v), sizes + self.L.sized_dot(terms)[1]

    def sized_tdot(self, y: Floats) -> tuple[Floats, Floats]:
        sums, sizes = self.S.sized_tdot(y)
        if not self.arrays:
            return sums, sizes
        u, terms = self.sized_diagonal_tdot(*self.L.sized_tdot(y))
        return sums + self.R.tdot(u), sizes + self.R.sized_tdot(terms)[1]

    def transposed(self, of_S: Csc | None = None) -> "Matrix":
        """`of_S` is the transpose of S, if that is at hand."""
        arrays = [X.transposed() for X in self.arrays]
        return Matrix(of_S or self.S.transposed(), self.R.transposed(), arrays, self.L.transposed())

    def take(self, columns: Ints) -> "Matrix":
        return Matrix(self.S.take(columns), self.L, self.arrays, self.R.take(columns))

    def beside(self, right: Csc) -> "Matrix":
        R = self.R.beside(Csc.zeros(self.R.n_rows, right.n_cols))
        return Matrix(self.S.beside(right), self.L, self.arrays, R)

    def above(self, below: Csc) -> "Matrix":
        L = self.L.above(Csc.zeros(below.n_rows, self.L.n_cols))
        return Matrix(self.S.above(below), L, self.arrays, self.R)

    def expanded_in(self, columns: Mask) -> "Matrix":
        """The same matrix, with these columns in S alone."""
        if not (columns & self.meets_arrays()).any():
            return self
        S = Matrix(self.S, self.L, self.arrays, self.R.emptied(~columns)).sparse
        R = self.R.emptied(columns)
        return Matrix(S, self.L, self.arrays, R) if R.nnz else Matrix(S)

    def trimmed(self) -> "Matrix":
        """With copies of only those columns of the arrays that it uses; from Dask, too."""
        used, arrays, rows = self.R.row_counts() > 0, [], [np.empty(0, np.int64)]
        for same in self.repeats():
            first, last = same[0], same[-1]
            own = used[first.columns.start : last.columns.stop].reshape(len(same), -1)
            kept = np.union1d(np.flatnonzero(own.any(axis=0)), [0])
            arrays += [Array.of(np.asfortranarray(first.X.columns(kept)))] * len(same)
            rows += [placed.columns.start + kept for placed in same]
        return Matrix(self.S, self.L, arrays, self.R.take_rows(np.concatenate(rows)))

    @cached_property
    def sparse(self) -> Csc:
        """With the arrays expanded, for what only a `Csc` can do."""
        if not self.arrays:
            return self.S
        if self.on_dask:
            raise MemoryError("this needs all of A in one place, and A is a Dask array")
        return expanded(self.S, self.L, [Stored(X.array) for X in self.arrays], self.R)

    def with_singleton_rows(self) -> Csc:
        """A sparse matrix that has the same rows with one entry."""
        if not self.arrays:
            return self.S
        rows = (self.row_counts() == 1).nonzero()[0]
        if self.S.row_counts()[rows].all():
            held = self.S.take_rows(rows)
            return Csc(self.n_rows, held.indptr, rows[held.indices].astype(np.int32), held.data)
        # Such a row's sum is its entry, and a weighted sum tells where that is.
        entries = self.dot(np.ones(self.n_cols))[rows]
        places = self.dot(1 + np.arange(self.n_cols) / self.n_cols)[rows] / entries - 1
        columns = np.rint(places * self.n_cols).astype(np.int64)
        return Csc.from_entries(self.n_rows, self.n_cols, rows, columns, entries)

    @cached_property
    def _counts(self) -> tuple[Ints, Ints]:
        """Estimates where an array has zeros and its rows or columns are repeated."""
        L, R = self.L.pattern(), self.R.pattern()
        row_uses, column_uses = self.L.column_counts(), self.R.row_counts()
        by_row = [X.row_counts() * column_uses[own].mean() for X, _, own in self.placed()]
        by_column = [X.column_counts() * row_uses[own].mean() for X, own, _ in self.placed()]
        return (
            self.S.row_counts() + np.ceil(L.dot(np.concatenate(by_row))).astype(np.int64),
            self.S.column_counts() + np.ceil(R.tdot(np.concatenate(by_column))).astype(np.int64),
        )
